"""Efficiency of `auto` on random workloads that played no part in choosing its constants.

python -m benchmarks.learning
"""

import numpy as np

from olum.lab.simulate.compare import compare
from olum.lab.simulate.scenario import Scenario
from olum.lab.simulate.workload import Population, Workload

WORKLOADS, TASKS_A_GROUP = 60, 4000
POLICIES = ("auto", "paper", "equal-time", "round-robin")


def random_group(rng):
    """Log-normal, Pareto, or a mix of quick and slow tasks; a reward that is flat or grows with the duration."""
    scale, size = 10 ** rng.uniform(0, 2.3), TASKS_A_GROUP
    duration = [
        rng.lognormal(np.log(scale), rng.uniform(0.3, 2.2), size),
        scale * (1 + rng.pareto(rng.uniform(0.8, 2.5), size)),
        rng.lognormal(0, 0.4, size) * np.where(rng.random(size) < rng.uniform(0.05, 0.6), 2, 5 * scale),
    ][rng.integers(3)]
    reward = (rng.random(size) < rng.uniform(0.5, 1)) * duration ** rng.choice([0, 0, 0.5, 1]) * 10 ** rng.uniform(0, 2)
    return Population(duration, reward, np.full(size, 1 / size))


def main():
    rng, scores = np.random.default_rng(2020), {policy: [] for policy in POLICIES}
    for seed in range(WORKLOADS):
        groups = {f"g{index}": random_group(rng) for index in range(rng.integers(2, 9))}
        deadlines = np.geomspace(10 ** rng.uniform(0, 1), 10 ** rng.uniform(3, 4.3), rng.integers(5, 15)).tolist()
        scenario = Scenario(Workload("random", groups, deadlines), slots=16, trials=1, seed=seed)
        for policy, result in compare(scenario, POLICIES).policies.items():
            scores[policy].append(result.efficiency.mean)
    for policy, values in scores.items():
        print(f"{policy:12} median {np.median(values):.3f}  mean {np.mean(values):.3f}  worst {min(values):.3f}")


if __name__ == "__main__":
    main()

from itertools import islice

import numpy as np
import pytest

from olum.lab.reproduce import example
from olum.lab.reproduce.olum_trials import Olum, steps, totals_at
from olum.lab.simulate.engine import Engine, Run, service_scheduler
from olum.model.settings import PoolSettings

TRIALS, STAGES, BUDGET = 6, 1500, 1400.0
RATES = np.array([curve.reward_rate for curve in example.curves().values()])


@pytest.mark.parametrize("alpha", [0.0, 0.1, 0.5, 1.0, 2.0])
@pytest.mark.parametrize(("tau", "late_queues"), [(1, False), (9, False), (9, True)])
def test_it_decides_and_counts_as_the_service_policy_does(alpha, tau, late_queues):
    rng, deadlines = np.random.default_rng(3), example.DEADLINES.tolist()
    stages = list(islice(example.stages(rng, TRIALS), STAGES))
    taken = list(steps(Olum(alpha, 20.0, tau, late_queues), example.DEADLINES, iter(stages)))
    time, worth = totals_at([1.5, 1.6, BUDGET], iter(taken), RATES, TRIALS)

    settings = PoolSettings(groups=["1", "2"], deadlines=deadlines, alpha=alpha, policy="paper", feedback="full")
    run = Run(
        rates=[dict(zip(deadlines, rates, strict=True)) for rates in RATES.tolist()],
        tasks=STAGES,
        budget=BUDGET,
        full_feedback=True,
        report_delay=tau - 1 if late_queues else 0,
        observation_delay=tau - 1,
    )
    engine, tasks = Engine(run, service_scheduler(settings)), np.array(stages)
    for trial in range(TRIALS):
        made, blocks = [], [iter([tasks[:, :, k, trial].T]) for k in range(2)]
        [totals] = engine.trial(blocks, rng, lambda *decision, made=made: made.append(decision))
        assert made == [(step.group[trial], deadlines[step.rung[trial]]) for step in taken[: len(made)]]
        assert time[-1, trial] == pytest.approx(totals["time"])
        assert worth[-1, trial] == pytest.approx(totals["worth"])
    assert (time[1].sum(axis=1) > 1.6).all()

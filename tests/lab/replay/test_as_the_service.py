"""A dispatcher that asks the running service gets the waits that the replay gives."""

import numpy as np
import pytest

from olum.lab.replay import Machine, replay
from olum.model.settings import PoolSettings
from tests.lab.replay.logs import labels, log_of, random_rows

CAPACITY = 12


async def dispatch(api, log, nest):
    starts, outlasted, running, queued = np.full(len(log), np.nan), {}, [], {name: [] for name in log.names}
    arriving, chosen, number, parents = list(range(len(log))), None, 0, log.parents_of_groups()

    def offer(name, waiting):
        job = waiting[0]
        task = {"size": log.size[job], "kind": log.kind.names[log.kind.codes[job]], "outlasted": outlasted.get(job)}
        return {"waiting": len(waiting), "parent": parents[name] if nest else None, **task}

    while arriving or running:
        now = min([log.submit[job] for job in arriving[:1]] + [each[0] for each in running])
        for each in sorted(each for each in running if each[0] <= now):
            running.remove(each)
            *_, job, decision, seconds = each
            report = {"outcome": "completed", "duration": seconds, "reward": log.reward[job]}
            if seconds < log.duration[job]:
                report, outlasted[job] = {"outcome": "timed_out"}, seconds
                queued[log.names[log.group[job]]].insert(0, job)
            (await api.post("/v1/pools/p/reports", json={"decision_id": decision["id"], **report})).raise_for_status()
        while arriving and log.submit[arriving[0]] <= now:
            queued[log.names[log.group[arriving[0]]]].append(arriving.pop(0))
        while (free := CAPACITY - sum(log.size[each[2]] for each in running)) > 0 and (chosen or any(queued.values())):
            if not chosen:
                eligible = {name: offer(name, waiting) for name, waiting in queued.items() if waiting}
                answer = await api.post("/v1/pools/p/decisions", json={"eligible": eligible})
                if answer.status_code == 429:
                    break
                chosen = queued[answer.raise_for_status().json()["group"]].pop(0), answer.json()
            if log.size[chosen[0]] > free:
                break
            (job, decision), chosen, number = chosen, None, number + 1
            starts[job], seconds = now, min(log.duration[job], decision["deadline"] or np.inf)
            running.append((now + seconds, number, job, decision, seconds))
    return starts - log.submit


@pytest.mark.parametrize(
    ("given", "nest"),
    [
        ({}, False),
        ({"deadlines": [4, 16, 64, 1e5], "alpha": 2, "groups": {"g3": {"weight": 3}}}, False),
        ({"capacity": CAPACITY, "headroom": 2, "parents": {"p0": {"max_in_flight": 9, "priority": 1}}}, True),
    ],
)
async def test_the_waits_agree(api, given, nest):
    rows, rng = random_rows(2, 400, 25), np.random.default_rng(0)
    log = log_of(
        rows,
        reward=rng.uniform(1, 3, len(rows)),
        kind=labels(rng.choice(["x", "y"], len(rows)).tolist()),
        parent=labels([f"p{int(row[1][1:]) % 3}" for row in rows]),
    )
    settings = {"new_groups": {}} | given
    (await api.put("/v1/pools/p", json=settings)).raise_for_status()
    result = replay(log, "olum", Machine(CAPACITY, retry=True, nest=nest), PoolSettings.model_validate(settings))
    assert result.overall.mean_wait > 5
    assert (result.overall.stopped > 0) == ("deadlines" in given)
    assert result.waits == pytest.approx(await dispatch(api, log, nest), abs=1e-9)

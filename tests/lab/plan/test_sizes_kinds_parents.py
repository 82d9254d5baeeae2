import math
from dataclasses import replace

import numpy as np
import pytest

from olum.lab.plan.kinds import MOST_KINDS, OTHER
from olum.lab.plan.planner import PlanOptions, make_plan
from olum.lab.tasklog import Labels, TaskLog


def labels(values):
    names = sorted(set(values) - {None})
    return Labels(names, np.int32([-1 if value is None else names.index(value) for value in values]))


def log_of(groups, durations, **more):
    group = labels(list(groups))
    return TaskLog(
        group.names, group.codes, np.array(durations, float), np.ones(len(groups)), np.zeros(len(groups), bool), **more
    )


def test_rates_and_shares_count_size_and_deadlines_do_not():
    log = log_of("aabb", [2, 6, 2, 6], size=np.array([1.0, 1, 1, 100]))
    plan = make_plan(log, PlanOptions([3, 10], alpha=math.inf, min_on_time=0))
    a, b = plan.groups.values()
    assert a.curve.reward_rate == pytest.approx([1 / 5, 2 / 8])
    assert b.curve.reward_rate == pytest.approx([1 / 302, 2 / 602])
    assert (a.today.time_share, a.best.share) == pytest.approx((8 / 610, 8 / 610))
    assert (a.best.probability, b.best.deadline) == pytest.approx((0.5, 10))


def test_one_size_for_all_only_scales_the_rates():
    random = np.random.default_rng(0)
    log = replace(log_of("ab" * 60, random.lognormal(2, 1, 120)), cut_off=random.random(120) < 0.1)
    log = replace(log, reward=1.0 * ~log.cut_off)
    plain, sized = (make_plan(replace(log, size=size), PlanOptions(alpha=2)) for size in (None, np.full(120, 8.0)))
    for one, other in zip(plain.groups.values(), sized.groups.values(), strict=True):
        assert (one.best.deadline, one.best.share) == pytest.approx((other.best.deadline, other.best.share))
        assert one.intervals.reward_rate == pytest.approx(8 * np.array(other.intervals.reward_rate))


def test_the_floor_holds_for_each_kind():
    log = log_of("a" * 22, [1] * 19 + [100] * 3, kind=labels(["mail"] * 20 + ["export"] * 2))
    plan = make_plan(log, PlanOptions([2, 100], min_on_time=0.8))
    group = plan.groups["a"]
    assert group.best.deadline == 2
    assert {kind: own.deadline for kind, own in group.kinds.items()} == {"mail": 2, "export": 100}
    assert (plan.own_tasks.stopped, plan.own_tasks.time) == (1, 221)
    assert plan.reward_rate_by_kind == pytest.approx(21 / 221)


def test_rare_kinds_and_tasks_of_no_kind_share_a_deadline():
    kinds = [f"k{number}" for number in range(MOST_KINDS + 3)] * 2 + ["once", None]
    plan = make_plan(log_of("a" * len(kinds), [1] * len(kinds), kind=labels(kinds)), PlanOptions([2]))
    assert (len(plan.groups["a"].kinds), plan.groups["a"].kinds[OTHER].tasks) == (MOST_KINDS + 1, 8)


def test_parents_change_the_shares_only_when_nested():
    log = log_of("aaabcd", [1] * 6, parent=labels(["x", "x", "y", "x", "y", None]))
    flat, nested = (make_plan(log, PlanOptions([2], weights={"a": 3}, nest=nest)) for nest in (False, True))
    assert [group.parent for group in flat.groups.values()] == ["x", "x", "y", None]
    assert [group.best.share for group in flat.groups.values()] == pytest.approx([1 / 2, 1 / 6, 1 / 6, 1 / 6])
    assert [group.best.share for group in nested.groups.values()] == pytest.approx([1 / 4, 1 / 12, 1 / 3, 1 / 3])
    assert nested.groups["a"].intervals.time_share == pytest.approx((1 / 4, 1 / 4))
    assert "several parents (1)" in nested.assumptions[0]


def test_at_alpha_inf_parents_earn_the_same_and_so_do_their_groups():
    log = log_of("abc", [1, 3, 8], parent=labels(["x", "x", "y"]))
    plan = make_plan(log, PlanOptions([10], alpha=math.inf, nest=True))
    a, b, c = (group.best.share * group.best.rate for group in plan.groups.values())
    assert (a, a + b, plan.reward_rate) == pytest.approx((b, c, 2 * c))
    assert plan.fairness_costs[-1].reward_rate == pytest.approx(plan.reward_rate)

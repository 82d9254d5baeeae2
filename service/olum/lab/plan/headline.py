"""What a plan would really bring and what it could bring at most, in words."""

import math

from olum.lab.plan.cautions import FEW_TASKS
from olum.lab.plan.planner import Plan
from olum.lab.plan.replayed import Replayed, typical_wait
from olum.lab.plan.tables import RateUnit, amount, percent, seconds
from olum.lab.report import Section, Table
from olum.model.times import format_time

RUN_LABELS = {
    "plan": "the plan",
    "sharing": "the plan without deadlines",
    "fifo": "first come, first served",
    "log": "the log",
}
_NOTABLE = 1e-6  # a relative difference that is more than rounding
_NO_RETRY = "a task that is stopped earns nothing, and the time saved earns only if other work is there to use it"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _part(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


def _is_below(value: float, other: float) -> bool:
    return value < other * (1 - _NOTABLE)


def _outcome(stopped: str, reward: float, reward_today: float, time: float, time_today: float) -> str:
    kept = f"keeps {percent(reward / reward_today)} of the reward" if reward_today else "has no reward to lose"
    return f"stops {stopped}, {kept} and saves {percent(1 - time / time_today if time_today else 0)} of the time"


def outcome_section(plan: Plan, replayed: Replayed | None) -> Section:
    title = "What you would get"
    if replayed:
        return Section(title, "\n\n".join(_of_replay(replayed)), _replay_table(replayed))
    return Section(title, "\n\n".join(_of_own_tasks(plan)))


def _of_own_tasks(plan: Plan) -> list[str]:
    own = plan.own_tasks
    if own.time == own.time_today:
        result = "stops none of them, so it earns the same reward in the same time as today"
    else:
        result = _outcome(f"{own.stopped:,} of them", own.reward, own.reward_today, own.time, own.time_today)
    paragraphs = [f"On the log's own {_count(own.tasks, 'task')}, each run once, the plan {result}."]
    if own.stopped_paying:
        paragraphs.append(
            f"That is less reward than today, because its deadlines stop {_count(own.stopped_paying, 'task')} that "
            f"succeeded: {_NO_RETRY}. A higher --min-on-time or longer --deadlines stop fewer."
        )
    paragraphs.append(
        "The plan's shares change who waits, and not what these tasks earn. Waits come only from a replay, which "
        "needs the times at which the tasks were submitted."
    )
    return paragraphs


def _of_replay(replayed: Replayed) -> list[str]:
    mine, logged = replayed.results["plan"].overall, replayed.results["log"].overall
    waits = {run: typical_wait(result) for run, result in replayed.results.items()}
    jobs = f"the log's own {_count(replayed.jobs, 'job')}"
    if replayed.jobs < replayed.dated_jobs:
        jobs = f"the first {replayed.jobs:,} of the log's {replayed.dated_jobs:,} jobs (see --replay-jobs)"
    result = "stops none of them and keeps all of the reward"
    if mine.stopped:
        result = _outcome(f"{mine.stopped:,} of them", mine.reward, logged.reward, mine.time, logged.time)
    against = "as it does" if seconds(waits["plan"]) == seconds(waits["fifo"]) else f"against {seconds(waits['fifo'])}"
    paragraphs = [
        f"In a replay of {jobs}, the plan {result}. The typical group waits {seconds(waits['plan'])}, {against} "
        "when the same machine serves jobs in the order of arrival."
    ]
    if _is_below(mine.reward, logged.reward):
        paragraphs.append(
            f"That is less reward than today, because {_NO_RETRY}. Without deadlines, the plan keeps all of the "
            f"reward and the typical group waits {seconds(waits['sharing'])}."
        )
    if _is_below(waits["fifo"], waits["plan"]):
        paragraphs.append(_why_longer_than_fifo(replayed))
    if _is_below(waits["log"], waits["plan"]):
        paragraphs.append(
            f"The log's own waits are shorter ({seconds(waits['log'])}). Its scheduler may have had more capacity, or "
            "let small jobs pass one that waits for room, as olum replay does with --backfill."
        )
    elif _is_below(waits["fifo"], waits["log"]):
        paragraphs.append(
            "The log's own waits are no fair comparison: they also come from downtime, limits and jobs that a replay "
            "lacks."
        )
    basis = replayed.capacity_estimated_as
    estimate = f", estimated as {basis}; give the true one with --capacity" if basis else ""
    paragraphs.append(
        f"The capacity is {replayed.capacity:,g}{estimate}. The pool starts with nothing learned, and no job is run "
        "again. The typical wait is the median of the groups' mean waits, without groups that have one job."
    )
    return paragraphs


def _why_longer_than_fifo(replayed: Replayed) -> str:
    mine, fifo = replayed.results["plan"].by_group, replayed.results["fifo"].by_group
    longer = [name for name in fifo if _is_below(fifo[name].mean_wait, mine[name].mean_wait)]
    shorter = sum(_is_below(mine[name].mean_wait, fifo[name].mean_wait) for name in fifo)
    return (
        "That wait is longer, because a group that is behind its share goes ahead of older jobs, and holds them up "
        f"while it waits for room. Waits fall for {_count(shorter, 'group')}, and rise for {len(longer):,} with "
        f"{percent(sum(fifo[name].share for name in longer))} of the time."
    )


def _replay_table(replayed: Replayed) -> Table:
    today = replayed.results["log"].overall
    rows = [
        [
            RUN_LABELS[run],
            seconds(typical_wait(result)),
            seconds(result.overall.mean_wait),
            f"{result.overall.stopped:,}",
            amount(result.overall.reward),
            percent(_part(result.overall.time, today.time)),
            percent(_part(result.overall.wasted, today.time)),
        ]
        for run, result in replayed.results.items()
    ]
    return Table(["", "typical wait", "job's mean wait", "stopped", "reward", "time used", "on stopped jobs"], rows)


def settings_section(plan: Plan) -> Section:
    options = plan.options
    rule = (
        f"Alpha is {options.alpha:g}, and the on-time floor is {100 * options.min_on_time:g}%. "
        f"{'Proposed deadlines' if options.deadlines is None else 'Deadlines'}: "
        f"{', '.join(map(format_time, plan.deadlines))}."
    )
    return Section("What the plan assumes", "\n\n".join([rule, *plan.assumptions]))


def ceiling_section(plan: Plan) -> Section:
    title, unit = "The ceiling", RateUnit.of(plan)
    if math.isnan(plan.reward_rate):
        return Section(title, "The log does not show what the plan would earn if every group always had work.")
    unknown = sum(math.isnan(group.best.rate) for group in plan.groups.values())
    left_out = f", counting nothing for {_count(unknown, 'group')} of unknown rate" * bool(unknown)
    sentences = [
        f"If every group always had work, the plan would earn {unit.show(plan.reward_rate)} per {unit.name} of task "
        f"time{left_out}. Today's rate is {unit.show(plan.reward_rate_today)}. The first is a ceiling for these "
        "settings, not a forecast, and the planned rates and shares below belong to it."
    ]
    if not math.isnan(plan.reward_rate_at_todays_shares):
        sentences.append(
            f"Its deadlines alone, at today's shares, earn {unit.show(plan.reward_rate_at_todays_shares)}."
        )
    few = sum(group.tasks < FEW_TASKS for group in plan.groups.values())
    if few and not math.isnan(plan.reward_rate_of_well_known):
        sentences.append(
            f"Without the groups of under {FEW_TASKS} tasks ({few:,} of {len(plan.groups):,}), the ceiling is "
            f"{unit.show(plan.reward_rate_of_well_known)}."
        )
    if any(len(group.kinds) > 1 for group in plan.groups.values()) and not math.isnan(plan.reward_rate_by_kind):
        sentences.append(
            f"With a deadline for each kind of task, the ceiling is {unit.show(plan.reward_rate_by_kind)}."
        )
    return Section(title, "\n\n".join(filter(None, [" ".join(sentences), _why_below_today(plan, unit)])))


def _why_below_today(plan: Plan, unit: RateUnit) -> str:
    """The gap is a sum of three parts: groups left out, other deadlines, and other shares. Names those that lose."""
    if not _is_below(plan.reward_rate, plan.reward_rate_today):
        return ""
    known = {name: group for name, group in plan.groups.items() if not math.isnan(group.best.rate)}
    today = math.fsum(own.today.time_share * own.today.reward_rate for own in known.values() if own.today.time_share)
    with_deadlines = math.fsum(own.today.time_share * own.best.rate for own in known.values() if own.today.time_share)
    causes = []
    if unknown := [group for name, group in plan.groups.items() if name not in known]:
        causes.append(
            f"Groups of unknown rate get {percent(sum(group.best.share for group in unknown))} of the planned time, "
            "and what they earn counts today but not in the ceiling."
        )
    gaining = [name for name, own in known.items() if own.best.share > own.today.time_share]
    if gaining and _is_below(plan.reward_rate, with_deadlines):
        losses = {
            name: (known[name].best.share - known[name].today.time_share) * (with_deadlines - known[name].best.rate)
            for name in gaining
        }
        name = max(losses, key=losses.__getitem__)
        if losses[name] > 0:
            group = known[name]
            causes.append(
                f"Fair shares move time to groups that earn less with it. Above all, {name} goes from "
                f"{percent(group.today.time_share)} of the time to {percent(group.best.share)}, and earns "
                f"{unit.show(group.best.rate)} per {unit.name}, judged by {_count(group.tasks, 'task')}. A group that "
                "has no more work leaves its share to the others. --weight or a lower --alpha moves less."
            )
    if _is_below(with_deadlines, today):
        causes.append(
            "Its deadlines earn less than today's limits: they stop tasks that succeeded, or let tasks run on that "
            "were cut off. Try others with --deadlines, or a lower --min-on-time."
        )
    return " ".join(["The ceiling is below today's rate.", *causes])

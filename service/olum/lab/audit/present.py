"""An audit in words and tables, for the terminal and the page alike."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from olum.lab.audit.findings import Audit
from olum.lab.audit.groups import GroupAudit
from olum.lab.audit.intervals import CONFIDENCE, Share, share_of_count
from olum.lab.record.period import in_utc, moment
from olum.lab.report import Section, Table
from olum.model.times import format_time
from olum_client.answers.events import SettingsChange

UNKNOWN = "-"
_DEADLINES_SHOWN = 4

METHOD = (
    "An offer is a decision, and a task is one that ran and has ended. Each belongs to the period in which it was "
    "decided, and counts whole, as it stands today: also if it ended or was amended after the period. One decided "
    "before the period does not count. One still in flight is an offer, with no time or reward yet. Observations are "
    "no events, and are left out.\n\n"
    f"In brackets is the {CONFIDENCE:.0%} Wilson score interval: how far chance alone could move a figure, if tasks "
    "were independent. For time and reward it uses an effective count, which is smaller when a few tasks weigh most."
)
_SHARES = (
    "Shares are plain parts of the pool's total, whether or not a group asked for more. The target is a share of "
    "time. It is today's, from the pool's status: what the settings and estimates give a group if all have work."
)
_OFFERS = (
    "An offer was contested if a sibling was runner-up for it; a contest between parents does not count. With few "
    "contests, shares mostly show who had work. 'target then' is the mean target recorded with those offers, among "
    "just the siblings that competed."
)
_ENDINGS = (
    "Stopped tasks missed their deadline, and are a part of the group's tasks. Declined offers include those never "
    "accepted, and are a part of its offers. Expired tasks were never reported."
)


def _percent(fraction: float | None) -> str:
    if fraction is None:
        return UNKNOWN
    return f"{fraction:.3%}" if 0 < fraction < 0.001 else f"{fraction:.1%}"


def _share(share: Share | None) -> str:
    """What follows the line break is small print."""
    return UNKNOWN if share is None else f"{_percent(share.value)}\n({100 * share.low:.1f}-{100 * share.high:.1f})"


def _count(count: int, share: Share | None) -> str:
    return f"{count:,}" if share is None else f"{count:,} = {_share(share)}"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def measure(audit: Audit) -> str:
    """What the accounts count."""
    return "cost" if any(group.with_own_cost for group in audit.groups.values()) else "time"


def summary(audit: Audit, top: int) -> list[str]:
    since, before, groups = audit.period.since, audit.period.before, audit.groups.values()
    lines = [
        f"From {in_utc(since) if since else 'the oldest event'} to {in_utc(before or audit.made_at)}. "
        f"Offers: {sum(group.offers for group in groups):,}. Tasks: {sum(group.tasks for group in groups):,}. "
        f"Groups: {len(groups):,}.",
        *(f"Warning: {warning}" for warning in audit.warnings),
    ]
    if measure(audit) == "cost":
        lines.append("Tasks gave their own cost, which stands in for their time here, as in the pool's accounts.")
    if len(groups) > top:
        left_out = sum(not group.offers for group in islice(groups, top, None))
        lines.append(
            f"Only the {top:,} groups with most offers are listed; --top sets that, and --json has all. "
            f"Of the others, {left_out:,} got none."
        )
    return lines


def deadline_counts(audit: Audit) -> dict[str, dict[str, int]]:
    """Offers by deadline and group: for the commonest deadlines, and the rest together."""
    totals = Counter[float | None]()
    for group in audit.groups.values():
        totals.update({given.deadline: given.offers for given in group.deadlines})
    common = sorted(dict(totals.most_common(_DEADLINES_SHOWN)), key=lambda deadline: (deadline is None, deadline))
    labels = {deadline: "none" if deadline is None else format_time(deadline) for deadline in common}
    if len(set(labels.values())) < len(labels):  # they differ only past three digits
        labels |= {deadline: f"{deadline}s" for deadline in common if deadline}
    columns = [*labels.values(), *(["other"] if len(totals) > len(labels) else [])]
    counts = {label: dict.fromkeys(audit.groups, 0) for label in columns}
    for name, group in audit.groups.items():
        for given in group.deadlines:
            counts[labels.get(given.deadline, "other")][name] += given.offers
    return counts


def _waits(group: GroupAudit) -> list[str]:
    if (waits := group.waits) is None:
        return ["0", *[UNKNOWN] * 4]
    seconds = waits.mean, waits.median, waits.p95, waits.longest
    return [f"{waits.count:,}", *(format_time(round(each, 3)) for each in seconds)]


def _endings(group: GroupAudit) -> list[str]:
    counts = group.outcomes
    others = (f"{counts[outcome]:,}" for outcome in ("failed", "expired", "cancelled", "in_flight"))
    return [_count(counts["timed_out"], group.stopped), _count(counts["declined"], group.declined), *others]


def group_sections(audit: Audit, top: int, shown: Callable[[str], str]) -> list[Section]:
    """`shown` makes a name safe to show."""
    names, deadlines = list(islice(audit.groups, top)), deadline_counts(audit)
    used = measure(audit)

    def table(header: Sequence[str], cells: Callable[[str, GroupAudit], Sequence[str]]) -> Table:
        return Table(["group", *header], [[shown(name), *cells(name, audit.groups[name])] for name in names])

    def shares(_: str, group: GroupAudit) -> list[str]:
        time = format_time(round(group.time, 3)) if used == "time" else _amount(group.time)
        target = _percent(group.target_share)
        return [_share(group.time_share), target, time, _share(group.reward_share), _amount(group.reward)]

    def offers(_: str, group: GroupAudit) -> list[str]:
        counts = _count(group.offers, group.offer_share), _count(group.tasks, group.task_share)
        return [*counts, f"{group.contested:,}", _percent(group.target_when_contested)]

    def given(name: str, group: GroupAudit) -> list[str]:
        counts = (by_group[name] for by_group in deadlines.values())
        return [*(_count(count, share_of_count(count, group.offers)) for count in counts), f"{group.extended:,}"]

    endings = ["stopped", "declined", "failed", "expired", "cancelled", "in flight"]
    return [
        Section("Shares", _SHARES, table([f"share of {used}", "target", used, "share of reward", "reward"], shares)),
        Section("Offers and tasks", _OFFERS, table(["offers", "tasks", "contested", "target then"], offers)),
        Section("Stopped and declined", _ENDINGS, table(endings, lambda _, group: _endings(group))),
        Section(
            "Deadlines given",
            "Each group's offers by the deadline that Olum gave, before any extension.",
            table([*deadlines, "extended"], given),
        ),
        Section(
            "Waits",
            "A wait is known for a ticket, and for a report that gave `waited`. Work never offered has none.",
            table(["known", "mean", "median", "p95", "longest"], lambda _, group: _waits(group)),
        ),
    ]


def _changed(changes: SettingsChange) -> Iterator[str]:
    def value(given: object) -> str:
        return json.dumps(given, ensure_ascii=False)

    for rule, new in changes["rules"].items():
        yield f"{rule} unset" if new is None else f"{rule} = {value(new)}"
    for kind, members in (("group", changes["groups"]), ("parent", changes["parents"])):
        for name, settings in members.items():
            listed = ", ".join(f"{setting} {value(new)}" for setting, new in sorted((settings or {}).items()))
            yield f"{kind} {name} removed" if settings is None else f"{kind} {name} ({listed})"
    if changes["more"]:
        yield f"and {changes['more']:,} more groups and parents"


def change_lines(audit: Audit, top: int) -> list[str]:
    lines = [
        f"{in_utc(moment(change['at']))}, {'by the key ' + change['key'] if change['key'] else 'with no key'}: "
        + "; ".join(_changed(change["changes"]))
        for change in audit.changes[-top:]
    ]
    if earlier := len(audit.changes) - len(lines):
        lines.insert(0, f"Earlier changes left out: {earlier:,}. --json has all.")
    return lines or ["None in this period."]

"""A member's standing in words."""

from olum.api.views.words import number, percent, quoted, sentences, within
from olum.model.times import format_time
from olum.status.roster import Roster
from olum.status.standings import Standings
from olum.status.tree import TOP

_NOTABLE_TASKS = 2  # taking turns alone puts a parent ahead or behind by one of its tasks
_NOTABLE_OVERRUN = 0.1


def _holding(roster: Roster, row: int) -> str:
    return f"{number(roster['size_in_flight'][row])} of {number(roster['max_in_flight'][row])} in flight"


def _whose_rate_limit(roster: Roster, row: int) -> str:
    if not roster.pool.rules.rate_limits:
        return "its own rate limit"
    return "its own or the pool's rate limit" if roster["has_rate_limits"][row] else "the pool's rate limit"


def _what_is_asked(roster: Roster, row: int) -> str:
    """Work that the pool keeps starts only by a request that looks at it."""
    state = roster.pool.state
    if roster["tickets"][row] > 0:
        return "It waits for a decision among tickets." if roster.pool.rules.grant == "on_request" else ""
    if not state["requests"]:
        return "No dispatcher has asked for a decision yet."
    is_passed_by = state.get("source") in (None, "among_tickets") and not roster["is_named"][row]
    if roster["offer_waiting"][row] > 0 and is_passed_by:
        return "The latest request for a decision left out its standing offer."
    return ""


def _cause(standings: Standings, row: int) -> str:
    roster, rules, state = standings.roster, standings.roster.pool.rules, standings.roster.pool.state
    ancestor = int(standings.responsible[row])
    name = None if ancestor == TOP else roster.names[ancestor]
    match standings[row]:
        case "paused":
            return f"It gets no new tasks until {quoted(name) if name else 'it'} is resumed."
        case "budget_spent":
            return f"The pool's budget of {format_time(rules.budget or 0)} is spent, so nothing starts."
        case "budget_reserved":
            return "Tasks in flight may use the rest of the pool's budget, so nothing starts until they report."
        case "held_back":
            return (
                f"Its tasks fell short of min_success, {percent(rules.min_success)}; lately "
                f"{roster['recent_success'][row]:.1%} succeeded. It gets only trial tasks while others have work."
            )
        case "oversize":
            whose = f"a limit of {quoted(name)}" if name else "its own or the pool's limit"
            return f"Its next task is larger than {whose}, so it never starts."
        case "no_capacity":
            return "The pool's capacity is 0, so nothing starts."
        case "rate_limited":
            whose = f"the rate limit of {quoted(name)}" if name else _whose_rate_limit(roster, row)
            return f"It waits for {whose}."
        case "at_limit":
            return f"Its own limit leaves no room: {_holding(roster, row)}."
        case "parent_full":
            return f"{quoted(roster.names[ancestor])} has no room for it: {_holding(roster, ancestor)}."
        case "room_reserved":
            what = "What the rate limit allows" if standings.limited_by[row] == "rate_limits" else "The room left"
            return f"{what}{within(name)} is reserved for a task of {quoted(roster['reserved_for'][row])}."
        case "lower_priority":
            return f"Work of a higher priority goes before {quoted(name) if name else 'it'}."
        case "headroom":
            return "Its next task needs headroom, which is for groups with nothing in flight."
        case "pool_full":
            in_flight = f"{number(state['size_in_flight'])} of {number(rules.capacity or 0)} in flight"
            return f"It waits for room in the pool: {in_flight}."
        case "waiting":
            return _what_is_asked(roster, row) or "It waits for its turn."
        case "idle":
            return "It has had no work lately."
        case "served":
            return "It has nothing waiting."
        case "no_data":
            return "No task has been reported yet."
        case _:
            return ""


def _out_of_step(roster: Roster, row: int, sign: int) -> int | None:
    """The nearest ancestor that its siblings owe time (sign 1), or that owes them (sign -1)."""
    for ancestor in roster.lineage(int(roster.above[row])):
        settled = roster["decisions"][ancestor] - roster["in_flight"][ancestor]
        if settled > 0 and sign * roster["queue"][ancestor] > _NOTABLE_TASKS * roster["time"][ancestor] / settled:
            return ancestor
    return None


def _place_in_line(standings: Standings, row: int) -> str:
    roster, side = standings.roster, standings.against_due(row)
    queue = roster["queue"]
    if (ahead := _out_of_step(roster, row, -1)) is not None:
        return f"{quoted(roster.names[ahead])} is ahead of its share, and gives back {format_time(-queue[ahead])}."
    if side not in ("behind", "ahead"):
        return "It gets its due." if standings[row] == "on_target" else ""
    is_auto = roster.pool.rules.policy == "auto"
    if side == "ahead":
        repays = f", and gives back {format_time(-queue[row])}" if is_auto and queue[row] < 0 else ""
        return f"It is ahead of its share{repays}."
    if (owed := _out_of_step(roster, row, 1)) is not None:
        return f"It is behind, and {quoted(roster.names[owed])} is owed {format_time(queue[owed])}."
    if is_auto and queue[row] > 0:
        return f"It is behind, and owed {format_time(queue[row])}, which moves it up the line."
    return "It has lately had less than its due."


def why_waiting(standings: Standings, row: int) -> str:
    parts = [_cause(standings, row)]
    if standings[row] in ("pool_full", "waiting", "behind", "ahead", "on_target"):
        parts.append(_place_in_line(standings, row))
    if standings.roster.is_group[row] and (overrun := standings.roster["recent_overrun"][row]) > _NOTABLE_OVERRUN:
        remedy = 'stop such tasks, or set overrun to "charge"'
        parts.append(f"{percent(overrun)} of its time ran past deadlines uncharged: {remedy}.")
    return sentences(parts)


def shared_cause(standings: Standings, row: int) -> str:
    """Of all the groups that have the same standing as this one, for the same ancestor's setting."""
    ancestor = int(standings.responsible[row])
    name = None if ancestor == TOP else quoted(standings.roster.names[ancestor])
    match standings[row]:
        case "paused":
            return f"{name} is paused" if name else "Paused by an operator"
        case "budget_spent":
            return "The pool's budget is spent"
        case "budget_reserved":
            return "Tasks in flight hold the rest of the budget"
        case "held_back":
            return "Too few of their tasks succeed"
        case "oversize":
            return f"A task is too large for {name or 'its limits'}"
        case "no_capacity":
            return "The pool's capacity is 0"
        case "rate_limited":
            return f"The rate limit of {name}" if name else "A rate limit"
        case "at_limit":
            return "Their own limit on what runs at once"
        case "parent_full":
            return f"{name} is at its limit, with {_holding(standings.roster, ancestor)}"
        case "room_reserved":
            return f"Room{f' in {name}' if name else ''} is reserved for a larger task"
        case "lower_priority":
            return f"A higher priority goes before {name}" if name else "A higher priority goes first"
        case "headroom":
            return "Only headroom is left"
        case "pool_full":
            return "Their turn, as room comes free"
        case _:
            return "Their turn; no limit is in the way"

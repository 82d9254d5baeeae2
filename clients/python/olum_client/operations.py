"""Every operation of the API, as the call that does it. The clients turn these into methods of a pool."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from numbers import Integral, Real
from time import time
from typing import Any, Literal, TypedDict, TypeVar, Unpack, cast
from urllib.parse import quote
from uuid import uuid4

from olum_client.answers.decisions import DecisionDetail, LatestDecisions
from olum_client.answers.events import Events
from olum_client.answers.status import GroupDetail, HistoryPoint, Plan, Status
from olum_client.answers.tasks import (
    Amended,
    DryRun,
    HeartbeatResult,
    Observed,
    OfferTerms,
    Outcome,
    Receipt,
    Rejection,
    TicketHolder,
)
from olum_client.calls import Call
from olum_client.errors import InvalidInput

T = TypeVar("T")

LONGEST_POLL = 60

# Each name with its number of waiting tasks or an offer: {"waiting": 70, "size": 8, "kind": "export"}.
Offered = Mapping[str, int | Mapping[str, Any]]
Eligible = Literal["standing", "tickets"] | Iterable[str] | Offered
_OFFER_FIELDS = {"waiting", "size", "kind", "outlasted", "min_deadline", "max_deadline", "parent", "cost"}


@dataclass(frozen=True)
class Decision:
    """Give the next task to `group`, and stop it after `deadline` seconds. A pool that only shares gives none.

    With a `lease`, send a heartbeat or the report within that many seconds of `received_at`, which is a Unix time.
    One that was made from a standing offer has that `offer`'s size, kind and bounds on the deadline.
    If it `fills_limit`, send its report before you ask again, or the group's `max_in_flight` will keep it out.
    A request's first decision has the new names in it that were `turned_away`, as the pool has its most groups.
    One that was made among tickets tells which `ticket` it granted.
    """

    id: str
    group: str
    deadline: float | None
    exploring: bool
    lease: float | None = None
    received_at: float | None = field(default=None, compare=False, repr=False)
    offer: OfferTerms | None = field(default=None, compare=False, repr=False)
    fills_limit: bool = field(default=False, compare=False, repr=False)
    turned_away: tuple[str, ...] = field(default=(), compare=False, repr=False)
    ticket: TicketHolder | None = field(default=None, compare=False, repr=False)


class Ref(str):
    """Your own id for a task, where a report or a heartbeat takes a decision. It names the latest one with that ref."""

    __slots__ = ()


@dataclass(frozen=True)
class Ticket:
    """A place in line, with `ahead` tickets of its own group before it. Once it is granted, it has a `decision`."""

    id: str
    group: str
    holder: str | None
    state: Literal["waiting", "granted"]
    ahead: int
    decision: Decision | None


class TicketTerms(TypedDict, total=False):
    """What a ticket may say beside its group: the fields of an offer, and then its own."""

    size: float | None
    kind: str | None
    cost: float | None
    outlasted: float | None
    min_deadline: float | None
    max_deadline: float | None
    parent: str | None
    rank: int | None
    ttl: float | None
    holder: str | None
    ref: str | None


def _decision(answer: dict[str, Any]) -> Decision:
    deadline = None if answer["deadline"] is None else float(answer["deadline"])
    lease, offer, fills_limit = answer.get("lease"), answer.get("offer"), answer.get("fills_limit", False)
    more = (lease, time(), offer, fills_limit, tuple(answer.get("turned_away", ())), answer.get("ticket"))
    return Decision(answer["id"], answer["group"], deadline, answer["exploring"], *more)


def _ticket(answer: dict[str, Any]) -> Ticket:
    decision = answer["decision"] and _decision(answer["decision"])
    return Ticket(answer["id"], answer["group"], answer["holder"], answer["state"], answer["ahead"], decision)


def _offers_standing(answer: dict[str, Any]) -> int:
    if names := answer.get("turned_away"):
        raise InvalidInput(f'offers: the pool has its most groups, so "{names[0]}" was turned away', "offers")
    return int(answer["standing"])


def _as_is(answer: Any) -> Any:
    return answer


def _nothing(_: Any) -> None:
    return None


def _segment(text: str) -> str:
    """Dots too: a group called ".." must not lead to its pool."""
    return quote(text, safe="").replace(".", "%2E")


def _path(pool: str, rest: str = "") -> str:
    if not pool or "/" in pool:  # even when encoded, it would lead to another route
        raise InvalidInput("pool: a name has 1 to 64 letters, digits, dots, dashes or underscores", "pool")
    return f"/v1/pools/{_segment(pool)}{rest}"


def _group_path(pool: str, group: str) -> str:
    return _path(pool, f"/groups/{_segment(group)}")


def _listed(items: Iterable[T] | Mapping[T, Any] | None) -> object:
    """A lone string stays as it is, so that its letters are not taken for names."""
    if items is None or isinstance(items, str):
        return items
    return dict(items) if isinstance(items, Mapping) else list(items)


def _offer(work: object, with_count: bool) -> object:
    """Any other value that is true, such as the group's own queue or its next job, only says that it has work."""
    if isinstance(work, Mapping) and ("waiting" in work or work.keys() <= _OFFER_FIELDS):
        return dict(work)
    return work if with_count and isinstance(work, Integral) and not isinstance(work, bool) and int(work) > 0 else {}


def _standing(offers: Offered | None) -> object:
    if not isinstance(offers, Mapping):
        return _listed(offers)
    return {name: dict(work) if isinstance(work, Mapping) else work for name, work in offers.items()}


def _given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _keyed(key: str | None) -> dict[str, str]:
    return {"Idempotency-Key": key or uuid4().hex}


def _id(named: Decision | DecisionDetail | Ticket | str) -> str:
    if isinstance(named, Ref):
        raise InvalidInput("decision: this call takes no Ref; give it what find(ref) returns", "decision")
    return named if isinstance(named, str) else named["id"] if isinstance(named, dict) else named.id


def _named(decision: Decision | str) -> dict[str, str]:
    return {"ref": decision} if isinstance(decision, Ref) else {"decision_id": _id(decision)}


def _decision_path(pool: str, decision: Decision | DecisionDetail | str, rest: str = "") -> str:
    return _path(pool, f"/decisions/{_segment(_id(decision))}{rest}")


def _timestamp(time: datetime | str | None) -> str | None:
    return time.isoformat() if isinstance(time, datetime) else time


def _wait(seconds: float) -> float:
    if not (isinstance(seconds, Real) and 0 <= float(seconds) <= LONGEST_POLL):
        raise InvalidInput(f"wait: should be a number of seconds from 0 to {LONGEST_POLL}", "wait")
    return float(seconds)


def _alpha(alpha: float | str | None) -> float | str | None:
    return "inf" if alpha == float("inf") else alpha


def pools() -> Call[list[str]]:
    return Call("GET", "/v1/pools", lambda answer: answer["pools"])


def configure(
    pool: str,
    /,
    groups: Iterable[str] | Mapping[str, Mapping[str, Any]] | None = None,
    deadlines: Iterable[float | str] | None = None,
    alpha: float | str = 1,
    **settings: Any,
) -> Call[dict[str, Any]]:
    """Creates the pool or replaces all its settings, and returns them. What was learned stays.

    Without `deadlines` the pool only shares. With `new_groups`, it needs no `groups`.
    """
    body = {**_given(groups=_listed(groups), deadlines=_listed(deadlines)), "alpha": _alpha(alpha), **settings}
    return Call("PUT", _path(pool), _as_is, body)


def update(pool: str, /, **changes: Any) -> Call[dict[str, Any]]:
    """Changes these settings, keeps the rest and returns them all. None restores a default, or removes a group."""
    if "alpha" in changes:
        changes["alpha"] = _alpha(changes["alpha"])
    return Call("PATCH", _path(pool), _as_is, changes)


def settings(pool: str, /) -> Call[dict[str, Any]]:
    """The settings, as keyword arguments for `configure`."""
    return Call("GET", _path(pool), _as_is)


def delete(pool: str, /) -> Call[None]:
    """Removes the pool with its accounts, estimates and decisions."""
    return Call("DELETE", _path(pool), _nothing)


def configure_group(pool: str, /, group: str, **settings: Any) -> Call[dict[str, Any]]:
    """Adds the group or replaces all its settings."""
    return Call("PUT", _group_path(pool, group), _as_is, settings)


def update_group(pool: str, /, group: str, **changes: Any) -> Call[dict[str, Any]]:
    """Changes these settings of the group, keeps the rest and returns them all. None restores a default."""
    return Call("PATCH", _group_path(pool, group), _as_is, changes)


def group(pool: str, /, group: str) -> Call[GroupDetail]:
    """The group's settings and status, and its estimate under each deadline."""
    return Call("GET", _group_path(pool, group), _as_is)


def delete_group(pool: str, /, group: str, *, erase: bool = False) -> Call[None]:
    """Removes the group, and with `erase` its name from every record. Its decisions in flight can still be reported."""
    return Call("DELETE", _group_path(pool, group), _nothing, query={"erase": erase or None})


def set_webhook_secrets(pool: str, /, *secrets: str) -> Call[None]:
    """Gives the pool its own secrets. With none, it goes back to the service's."""
    path = _path(pool, "/webhook-secrets")
    return Call("PUT", path, _nothing, {"secrets": secrets}) if secrets else Call("DELETE", path, _nothing)


def configure_source(pool: str, /, source: str, **settings: Any) -> Call[dict[str, Any]]:
    """Describes a sender whose own webhooks the pool takes, or replaces that description."""
    return Call("PUT", _path(pool, f"/sources/{_segment(source)}"), _as_is, settings)


def offer(pool: str, /, offers: Offered) -> Call[int]:
    """Replaces the standing offers of up to 10,000 groups, and returns how many stand. A count of 0 withdraws one.

    If the pool has no room for a new name, the other offers are stored, and then this raises InvalidInput.
    """
    return Call("POST", _path(pool, "/offers"), _offers_standing, {"offers": _standing(offers)})


def decide(
    pool: str,
    /,
    eligible: Eligible | None = None,
    *,
    offers: Offered | None = None,
    key: str | None = None,
    ref: str | None = None,
) -> Call[Decision]:
    """The group and deadline of the next task. Give a `key` to make the call repeatable across restarts too.

    With a `key`, bare counts are not sent, as they may have changed by the time of the repeat. Offers always are.
    With `eligible="standing"` the choice is among the standing offers, once up to 1,000 `offers` have been applied.
    With `eligible="tickets"` it is among the waiting tickets, and grants one.
    `ref` is your own id for the task.
    """
    if isinstance(eligible, Mapping):
        named: object = {name: _offer(work, with_count=key is None) for name, work in eligible.items() if work}
    else:
        named = _listed(eligible)
    body = {"eligible": named, **_given(offers=_standing(offers), ref=ref)}
    return Call("POST", _path(pool, "/decisions"), _decision, body, headers=_keyed(key))


def dry_run(pool: str, /, eligible: Eligible | None = None, *, offers: Offered | None = None) -> Call[DryRun]:
    """What `decide` would answer now. It changes nothing."""
    real = decide(pool, eligible, offers=offers)
    return Call("POST", real.path, _as_is, cast(dict[str, Any], real.body) | {"dry_run": True})


def decide_batch(
    pool: str, /, count: int, eligible: Eligible | None = None, *, offers: Offered | None = None, key: str | None = None
) -> Call[list[Decision]]:
    """Up to `count` decisions. A group's waiting tasks are taken to be like the one that it offers."""
    return Call(
        "POST",
        _path(pool, "/decisions/batch"),
        lambda answer: [_decision(each) for each in answer["decisions"]],
        {"count": count, "eligible": _listed(eligible), **_given(offers=_standing(offers))},
        headers=_keyed(key),
    )


def join(
    pool: str, /, group: str, *, wait: float = 0, key: str | None = None, **terms: Unpack[TicketTerms]
) -> Call[Ticket]:
    """Takes a ticket, and returns it once it is granted or after `wait` seconds. The same `key` gives the same one."""
    wait = _wait(wait)
    body = {"group": group, **_given(wait=wait or None, **terms)}
    return Call("POST", _path(pool, "/tickets"), _ticket, body, headers=_keyed(key), wait=wait)


def ticket(pool: str, /, ticket: Ticket | str, wait: float = 0) -> Call[Ticket]:
    """The ticket, once it is granted or after `wait` seconds. Asking keeps it from being dropped."""
    path, wait = _path(pool, f"/tickets/{_segment(_id(ticket))}"), _wait(wait)
    return Call("GET", path, _ticket, query={"wait": wait or None}, wait=wait)


def leave(pool: str, /, ticket: Ticket | str) -> Call[None]:
    """Gives up the ticket. If it was granted and has no report, its decision is cancelled."""
    return Call("DELETE", _path(pool, f"/tickets/{_segment(_id(ticket))}"), _nothing)


def decision(pool: str, /, decision: Decision | str) -> Call[DecisionDetail]:
    """A decision's state, its report, and why it was made."""
    return Call("GET", _decision_path(pool, decision), _as_is)


def find(pool: str, /, ref: str) -> Call[DecisionDetail | None]:
    """The latest decision with this ref, if the pool remembers one."""
    return Call(
        "GET", _path(pool, "/decisions"), lambda answer: next(iter(answer["decisions"]), None), query={"ref": ref}
    )


def set_ref(pool: str, /, decision: Decision | DecisionDetail | str, ref: str) -> Call[DecisionDetail]:
    """Gives a decision your own id for its task."""
    return Call("PATCH", _decision_path(pool, decision), _as_is, {"ref": ref})


def extend(pool: str, /, decision: Decision | DecisionDetail | str, deadline: float | str) -> Call[DecisionDetail]:
    """Gives a decision in flight a longer deadline, which counts from the decision."""
    return Call("PATCH", _decision_path(pool, decision), _as_is, {"deadline": deadline})


def amend(
    pool: str,
    /,
    decision: Decision | DecisionDetail | str,
    *,
    outcome: Outcome | None = None,
    reward: float | None = None,
    duration: float | None = None,
) -> Call[Amended]:
    """Changes what a decision's report said, as after a review or a refund."""
    body = _given(outcome=outcome, reward=reward, duration=duration)
    return Call("PATCH", _decision_path(pool, decision, "/report"), _as_is, body)


def events(
    pool: str,
    /,
    after: str | None = None,
    since: datetime | str | None = None,
    before: datetime | str | None = None,
    group: str | None = None,
) -> Call[Events]:
    """One page. The clients' method of this name goes through them all."""
    query = {"after": after, "from": _timestamp(since), "to": _timestamp(before), "group": group, "limit": 1000}
    return Call("GET", _path(pool, "/events"), _as_is, query=query)


def latest_decisions(pool: str, /) -> Call[list[DecisionDetail]]:
    """The last few decisions with their reasons, newest first."""
    return Call("GET", _path(pool, "/decisions"), lambda answer: answer["decisions"])


def decisions_in_flight(pool: str, /, cursor: str | None = None) -> Call[LatestDecisions]:
    """One page. The clients' method of this name reads them all."""
    return Call("GET", _path(pool, "/decisions"), _as_is, query={"state": "in_flight", "cursor": cursor})


def oldest_first(decisions: Iterable[DecisionDetail]) -> list[DecisionDetail]:
    """Each once, as pages may repeat one."""
    once = {each["id"]: each for each in decisions}
    return sorted(once.values(), key=lambda each: datetime.fromisoformat(str(each["made_at"])))


def heartbeat(
    pool: str,
    /,
    running: Mapping[Decision, float] | Mapping[str, float],
    *,
    costs: Mapping[Decision, float | None] | Mapping[str, float | None] | None = None,
) -> Call[list[HeartbeatResult]]:
    """Tells that up to 1,000 tasks still run: each decision, or its id, with the seconds that it has run so far.

    `costs` has what any of them have cost so far.
    """
    cost_of = {tuple(_named(each).items()): cost for each, cost in costs.items()} if costs else {}
    beats = [
        {**_named(each), "elapsed": elapsed, **_given(cost=cost_of.get(tuple(_named(each).items())))}
        for each, elapsed in running.items()
    ]
    return Call("POST", _path(pool, "/heartbeats"), lambda answer: answer["results"], {"running": beats})


def report(
    pool: str,
    /,
    decision: Decision | str,
    outcome: Outcome,
    duration: float | None = None,
    reward: float | None = None,
    *,
    size: float | None = None,
    kind: str | None = None,
    cost: float | None = None,
    waited: float | None = None,
    started_at: datetime | str | None = None,
    ended_at: datetime | str | None = None,
) -> Call[Receipt]:
    """Tells how a decision's task ended. Give `size` and `kind` if they were not as offered.

    `cost` is charged in place of size times seconds. `waited` is the seconds for which the task waited to start.
    With no `duration`, that is the time from `started_at`, or else from the decision, to `ended_at`, such as "now".
    """
    body = {**_named(decision), "outcome": outcome, "duration": duration, "reward": reward}
    body |= _given(started_at=_timestamp(started_at), ended_at=_timestamp(ended_at))
    return Call("POST", _path(pool, "/reports"), _as_is, body | _given(size=size, kind=kind, cost=cost, waited=waited))


def report_batch(pool: str, /, reports: Iterable[Mapping[str, Any]]) -> Call[list[Receipt | Rejection]]:
    """Up to 1,000 reports, each with `decision_id`. A bad one is "rejected" in its place and raises nothing."""
    body = {"reports": [dict(each) for each in reports]}
    return Call("POST", _path(pool, "/reports/batch"), lambda answer: answer["results"], body)


def observe(pool: str, /, observations: Iterable[Mapping[str, Any]]) -> Call[Observed]:
    """Teaches from up to 1,000 tasks that the pool did not assign, and charges those with `"charge": True`.

    Those without an id get one, for safe retries.
    """
    batch = uuid4().hex
    rows = [{**each, "id": each.get("id") or f"{batch}-{index}"} for index, each in enumerate(observations)]
    return Call("POST", _path(pool, "/observations"), _as_is, {"observations": rows})


def status(pool: str, /, limit: int | None = None, cursor: str | None = None, *, explain: bool = False) -> Call[Status]:
    """Accounts, estimates and fairness; with a `limit`, of only that many groups, the worst-served.

    With a `cursor`, which is "" at first and then the last answer's `next`, the groups come by name in pages.
    With `explain`, each group and parent has an `explanation` of how it stands.
    """
    query = {"limit": limit, "cursor": cursor, "explain": explain or None}
    return Call("GET", _path(pool, "/status"), _as_is, query=query)


def plan(pool: str, /, alpha: float | str | None = None, limit: int | None = None) -> Call[Plan]:
    """The best allocation on today's estimates under any alpha."""
    return Call("GET", _path(pool, "/plan"), _as_is, query={"alpha": _alpha(alpha), "limit": limit})


def history(pool: str, /) -> Call[list[HistoryPoint]]:
    """Shares over time, oldest first."""
    return Call("GET", _path(pool, "/history"), lambda answer: answer["points"])

"""Olum's scheduler in plain Python. Read this first: test_reference.py holds the Lua to it, decision by decision.

A decision has four steps: candidates, order, admission and charge. docs/design/fairness.md gives the reasons.
This leaves out deadlines, kinds of task, costs that tasks tell, calendar periods, `oversize`, alpha other than 1, the
circuit breaker, and changes of settings.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Literal

Turn = Literal["floor", "front", "light", "cap", "reserved", "fill_in"]
Source = Literal["named", "all", "standing", "tickets"]  # the pool keeps all but the first; few standing are "named"

ROUNDING = 1e-9
UNTOLD = 1e6  # tasks, for an offer that does not tell how many wait
OUTLIER = 100  # one task moves what is typical as if it were at most this many times as large
_LAST_VIRTUAL_TIME = attrgetter("last_virtual_time")
STILL_WANTED = 15  # seconds for which a reservation outlasts the last request that named it


@dataclass
class Mean:
    memory: int
    value: float = 1
    count: int = 0

    def add(self, sample: float) -> None:
        self.count += 1
        self.value = self.value + (sample - self.value) / min(self.count, self.memory) if self.count > 1 else sample


@dataclass
class Bucket:
    """A rate limit: so many tasks, or so much cost, `per` some seconds."""

    per: float
    tasks: float = 0
    cost: float = 0
    used: float = 0
    at: float = 0
    since: float = 0  # when it was last full; what started before that has nothing to get back

    def refill(self, now: float) -> None:
        self.used, self.at = max(0, self.used - (now - self.at) * (self.tasks or self.cost) / self.per), now
        self.since = self.since if self.used else now

    def seconds_short(self, now: float, costs: tuple[float, ...]) -> float:
        """For tasks of these costs together. One that is larger than the bucket needs just all of it."""
        self.refill(now)
        whole = self.tasks or self.cost
        short = self.used + sum(1 if self.tasks else min(cost, whole) for cost in costs) - whole
        return short * self.per / whole + 1e-6 if short > whole * 1e-12 else 0

    def use(self, now: float, tasks: int, cost: float, started_at: float) -> None:
        self.refill(now)
        if self.tasks or cost > 0 or started_at >= self.since:
            self.used = max(0, self.used + (tasks if self.tasks else cost))


@dataclass(eq=False)
class Member:
    """A group, a parent, or the pool itself."""

    name: str
    parent: "Member | None"
    weight: float = 1
    min_share: float = 0
    max_share: float = 1
    max_in_flight: float = math.inf
    priority: int = 0
    rate_limits: list[Bucket] = field(default_factory=list)
    children: list["Member"] = field(default_factory=list)
    # Among its siblings.
    tag: float = 0  # its settled cost over its weight
    held: float = 0  # the expected cost of its tasks in flight
    last_virtual_time: float = 0
    floor_tag: float = 0  # both on its parent's `served`
    cap_tag: float = 0
    recent_cost: float = 0
    recent_tasks: float = 0
    seconds: Mean = field(default_factory=lambda: Mean(16))
    has_kept_work: bool = False  # a standing offer or a ticket
    suspended_in: set[Source] = field(default_factory=set)  # these do not look at it while it waits for a rate limit
    suspended_until: float = math.inf
    omitted_at: float = -math.inf  # when it lost a reservation because a request left it out
    # Of all that runs under it.
    running: list["Task"] = field(default_factory=list)
    virtual_times: dict[int, float] = field(default_factory=lambda: defaultdict(float))  # one for each priority
    served: float = 0
    largest_cost: float = 0
    floors_rest: bool = False
    reservation: "Reservation | None" = None

    def path(self) -> Iterator[tuple["Member", "Member"]]:
        """This member and each ancestor but the pool, with its parent."""
        if self.parent:
            yield self, self.parent
            yield from self.parent.path()

    @property
    def start_tag(self) -> float:
        return self.tag + self.held / self.weight

    @property
    def virtual_time(self) -> float:
        """That of its equals."""
        return self.parent.virtual_times[self.priority] if self.parent else 0

    def follow(self, within: float = 0) -> None:
        if self.parent:
            self.parent.virtual_times[self.priority] = max(self.virtual_time, self.tag - within / self.weight)

    def via(self, node: "Member") -> "Member":
        """Itself or its ancestor, among the node's children."""
        return next(member for member, parent in self.path() if parent is node)

    def resume(self) -> None:
        """Any change under a member ends its suspension, and its next turn finds out anew."""
        for member, _ in self.path():
            member.suspended_in, member.suspended_until = set(), math.inf

    @property
    def size(self) -> float:
        return sum(task.size for task in self.running)

    def stands(self) -> bool:
        return self.has_kept_work or any(child.stands() for child in self.children)

    def lift(self, virtual_time: float) -> None:
        """Being away gains no credit."""
        if self.last_virtual_time < virtual_time:
            self.tag = max(self.tag, virtual_time - self.held / self.weight)
            self.last_virtual_time = virtual_time

    def overflows(self, limit: float, size: float) -> bool:
        """With nothing in flight, any task fits."""
        return bool(self.running) and self.size + size > limit * (1 + ROUNDING)


@dataclass
class Offer:
    size: float = 1
    waiting: float = math.inf
    is_told: bool = True  # false among all groups, where nothing is known of anyone's work
    behind: list[float] = field(default_factory=list)  # the sizes of the tickets after the first

    def count_down(self) -> None:
        self.waiting, self.size = self.waiting - 1, self.behind.pop(0) if self.behind else self.size


@dataclass(eq=False)
class Task:
    group: Member
    size: float
    expected: float
    stamp: float  # the pool's clock at its start
    among_all: bool
    started_at: float


@dataclass
class Reservation:
    group: Member
    size: float
    older: list[Task]  # what ran when its turn came
    lapses_at: float
    is_firm: bool  # it binds the requests that leave its group out, too
    cost: float = 0
    awaits_turn: bool = False  # its task is blocked further up, where the room is reserved for another


class Pool:
    def __init__(self, capacity: float = math.inf, headroom: float = 0, rate_limits: Iterable[Bucket] = ()) -> None:
        self.root, self.headroom = Member("", None, max_in_flight=capacity, rate_limits=list(rate_limits)), headroom
        self.members: list[Member] = []
        self.typical_seconds, self.typical_cost = Mean(1000), Mean(1000)
        self.now = 0.0  # the wall clock, which only reservations and rate limits use
        self.clock = 0.0  # the latest end of a task, as reported durations tell it
        self.rivals = 0  # the groups that the latest request was among

    def add(self, name: str, parent: Member | None, **settings: float) -> Member:
        member = Member(name, parent or self.root, **settings)  # type: ignore[arg-type]
        (parent or self.root).children.append(member)
        self.members.append(member)
        return member

    def expected_seconds(self, group: Member) -> float:
        return (group.seconds if group.seconds.count else self.typical_seconds).value

    def allowance(self) -> float:
        """The cost by which a light member may get ahead."""
        return self.typical_cost.value * (8 + 2 * len(self.root.running))

    # Admission.

    def limit(self, node: Member, group: Member | None) -> float:
        return node.max_in_flight - (self.headroom if node is self.root and group and group.running else 0)

    def is_full(self, node: Member, group: Member | None = None) -> bool:
        return bool(node.running) and node.size >= self.limit(node, group) * (1 - ROUNDING)

    def seconds_short(self, holder: Member, *costs: float) -> float:
        return max((bucket.seconds_short(self.now, costs) for bucket in holder.rate_limits), default=0)

    def blocks(self, node: Member, group: Member, size: float) -> bool:
        if node.overflows(self.limit(node, group), size):
            return True
        kept = node.reservation
        if not kept or kept.group is group or self.now > kept.lapses_at:
            return False
        if self.seconds_short(node, size * self.expected_seconds(group), kept.cost):  # it keeps its tokens too
            return True
        if self.headroom and kept.group.running and not group.running:
            return False
        # Others may start if they leave room. Those of no lower priority also may while older tasks block it anyway.
        room_beside = self.limit(node, kept.group) * (1 + ROUNDING) - kept.size
        older = sum(task.size for task in kept.older if task in node.running)
        may_fill_in = older > max(room_beside, 0) and group.via(node).priority >= kept.group.via(node).priority
        return kept.awaits_turn or (node.size + size > room_beside and not may_fill_in)

    def reserve(self, group: Member, size: float, blocking: Member, is_ticket: bool) -> None:
        """Each node up to the one that blocks the task, but none from the first that is another's."""
        is_narrow = size * len(blocking.running) <= blocking.size * (1 + ROUNDING)
        if is_narrow and self.is_full(blocking, group):
            return
        had = self.reservations_of(group)
        is_firm = is_ticket or (bool(had) and had[0].is_firm) or self.now <= group.omitted_at + STILL_WANTED
        own, stops_short = [], False
        for _, node in group.path():
            if stops_short := node.reservation is not None and node.reservation.group is not group:
                break
            new = Reservation(group, size, list(node.running), self.now + STILL_WANTED, is_firm)
            node.reservation = node.reservation or new
            own.append(node.reservation)
            if node is blocking:
                break
        for reservation in own:
            reservation.awaits_turn, reservation.cost = stops_short, size * self.expected_seconds(group)

    def reservations_of(self, group: Member) -> list[Reservation]:
        return [node.reservation for _, node in group.path() if node.reservation and node.reservation.group is group]

    def cancel(self, group: Member) -> None:
        for _, node in group.path():
            if node.reservation and node.reservation.group is group:
                node.reservation = None

    def note_kept(self, group: Member, offer: Offer) -> None:
        """For a standing offer, or a change in the group's tickets."""
        self.note_offer(group, offer)
        group.resume()

    def note_offer(self, group: Member, offer: Offer) -> None:
        if not offer.waiting or group.overflows(group.max_in_flight, offer.size):
            self.cancel(group)

    # Charge.

    def start(self, task: Task, turns: dict[Member, Turn], fronts: dict[Member, list[Member]]) -> None:
        for member, node in task.group.path():
            if node in fronts:
                fronts[node][0].follow()
                if turns[node] == "fill_in":  # or those who fill in would owe every newcomer for a long wait
                    fronts[node][-1].follow(within=2 * self.allowance())
            member.lift(member.virtual_time)
            slack = self.allowance() + node.largest_cost
            if turns[node] == "floor" and member.weight * (member.tag - member.virtual_time) + member.held > slack:
                member.tag -= task.expected / member.weight  # a turn that only its floor gave it leaves no debt
            self.move_bounds(member, node, task.expected, turns[node], slack)
            member.held += task.expected
        for member in (self.root, *(member for member, _ in task.group.path())):
            member.running.append(task)
        self.use_rates(task.group, 1, task.expected, self.now)
        self.cancel(task.group)
        task.group.omitted_at = -math.inf
        task.group.resume()

    def use_rates(self, group: Member, tasks: int, cost: float, started_at: float) -> None:
        for holder in (self.root, *(member for member, _ in group.path())):
            for bucket in holder.rate_limits:
                bucket.use(self.now, tasks, cost, started_at)

    def move_bounds(self, member: Member, node: Member, cost: float, turn: Turn, slack: float) -> None:
        if turn in ("front", "light", "cap"):
            node.floors_rest = False
        if turn == "cap":  # nobody else can use the time, so the clock skips ahead
            node.served = member.cap_tag
        if member.max_share < 1 and member.cap_tag <= node.served:
            oldest = node.served - slack - self.rivals * self.typical_cost.value
            member.cap_tag = max(member.cap_tag, oldest) + cost / member.max_share
        if member.min_share:
            if member.floor_tag < node.served - slack:  # a floor that cannot be met must not starve the others
                member.floor_tag, node.floors_rest = node.served, True
            member.floor_tag = min(member.floor_tag, node.served + slack) + cost / member.min_share
        self.serve(node, cost, cost)

    @staticmethod
    def serve(node: Member, cost: float, task_cost: float) -> None:
        node.served += cost
        node.largest_cost = max(task_cost, node.largest_cost - max(0, cost) / 1000)

    def report(self, task: Task, seconds: float) -> None:
        self.root.running.remove(task)
        task.group.resume()
        self.use_rates(task.group, 0, seconds * task.size - task.expected, task.started_at)
        for member, _ in task.group.path():
            member.running.remove(task)
            if task.among_all or member.stands():  # it has waited all along, though no request named it
                member.lift(member.virtual_time)
            member.held = max(0, member.held - task.expected) if member.running else 0
        self.clock = max(self.clock, task.stamp + seconds)
        self.settle(task.group, seconds, seconds * task.size, task.expected)

    def observe(self, group: Member, seconds: float) -> None:
        """A task that ran with no decision, and is charged."""
        for member, _ in group.path():
            member.lift(member.virtual_time)
        self.use_rates(group, 1, seconds, self.now)
        self.settle(group, seconds, seconds, 0)

    def settle(self, group: Member, seconds: float, cost: float, expected: float) -> None:
        fade = math.exp(-1 / max(1000, 100 * self.rivals))
        for member in self.members:
            member.recent_cost, member.recent_tasks = member.recent_cost * fade, member.recent_tasks * fade
        tamed = min(cost, OUTLIER * max(expected, self.typical_cost.value))
        for member, node in group.path():
            member.tag += cost / member.weight
            member.floor_tag += (tamed - expected) / member.min_share if member.min_share else 0
            member.cap_tag += (tamed - expected) / member.max_share
            self.serve(node, tamed - expected, tamed)
            member.recent_cost, member.recent_tasks = member.recent_cost + cost, member.recent_tasks + 1
        group.seconds.add(seconds)
        for typical, sample in (self.typical_seconds, seconds), (self.typical_cost, cost):
            typical.add(min(sample, OUTLIER * typical.value) if typical.count else sample)

    def decide(self, offers: dict[Member, Offer], count: int = 1, source: Source = "named") -> list[Task]:
        """Counts the offers down."""
        return Request(self, offers, source).decide(count)


class Request:
    def __init__(self, pool: Pool, offers: dict[Member, Offer], source: Source) -> None:
        self.pool, self.offers, self.source = pool, offers, source
        self.idle: set[Member] = set()  # those that a rate limit, or a limit under them, leaves no task
        # Of one decision.
        self.set_aside: set[Member] = set()
        self.passed_over: set[Member] = set()  # nodes under which a task was blocked, there or further up
        self.waits_above: set[Member] = set()  # those for which it was further up
        self.short: dict[Member, float] = {}  # nodes whose rate limit holds all under them back, with the seconds
        self.fronts: dict[Member, list[Member]] = {}  # one more for each task that is passed over
        self.turns: dict[Member, Turn] = {}
        self.ties: dict[Member, float] = defaultdict(float)

    def decide(self, count: int) -> list[Task]:
        pool, tasks = self.pool, list[Task]()
        if not any(offer.waiting for offer in self.offers.values()):
            for withdrawn in self.offers:
                pool.cancel(withdrawn)
            return tasks
        for member in pool.members if self.source != "named" else ():
            if member.suspended_until <= pool.now:
                member.resume()
        pool.rivals = sum(map(self.is_candidate, self.offers))
        if self.source == "named":
            self.gather()
        elif pool.rivals and any(member.children for member in pool.members):  # a kept tree is not counted through
            pool.rivals = self.most_rivals() * any(map(self.is_candidate, pool.root.children))
        while len(tasks) < count and (group := self.head(pool.root)):
            offer = self.offers[group]
            expected = offer.size * pool.expected_seconds(group)
            tasks.append(Task(group, offer.size, expected, pool.clock, not offer.is_told, pool.now))
            pool.start(tasks[-1], self.turns, self.fronts)
            offer.count_down()
            self.set_aside, self.passed_over, self.waits_above, self.fronts = set(), set(), set(), {}
        for member in filter(self.is_candidate, pool.members if self.source == "named" else ()):
            member.lift(member.virtual_time)
        return tasks

    # Candidates.

    def most_rivals(self) -> int:
        if self.source != "tickets":
            return len(self.offers)
        groups = sum(not member.children for member in self.pool.members)
        return min(groups, int(sum(offer.waiting for offer in self.offers.values())))

    def has_task(self, group: Member) -> bool:
        """A group at its own limit counts as idle."""
        offer = self.offers.get(group)
        return offer is not None and offer.waiting > 0 and not group.overflows(group.max_in_flight, offer.size)

    def is_candidate(self, member: Member) -> bool:
        if self.source in member.suspended_in:
            return False
        if not member.children:
            return self.has_task(member)
        is_filed = self.source == "named" or not self.pool.is_full(member)
        return is_filed and any(map(self.is_candidate, member.children))

    def gate(self, member: Member, seconds: float) -> None:
        """One at a rate limit counts as idle too, once its turn has found that out."""
        self.idle.add(member)
        kept = member.parent and member.parent.reservation
        if kept and member in dict(kept.group.path()):
            self.pool.cancel(kept.group)
        if self.source != "named":
            member.suspended_in.add(self.source)
            member.suspended_until = min(member.suspended_until, self.pool.now + seconds)

    def gather(self) -> None:
        """Named siblings that were away together keep their debts to each other."""
        for group, offer in self.offers.items():
            self.pool.note_offer(group, offer)
        for node in (self.pool.root, *self.pool.members):
            named = list(filter(self.is_candidate, node.children))
            last_here = {each.priority: each.last_virtual_time for each in sorted(named, key=_LAST_VIRTUAL_TIME)}
            for member in named:
                member.lift(latest := last_here[member.priority])
                member.tag, member.last_virtual_time = member.tag + (member.virtual_time - latest), member.virtual_time
                self.ties[member] = member.recent_cost / member.weight

    def candidates(self, node: Member) -> list[Member]:
        return [each for each in filter(self.is_candidate, node.children) if each not in self.idle | self.set_aside]

    # Order.

    def front(self, node: Member) -> tuple[Member, Turn] | None:
        if not (members := self.candidates(node)):
            return None
        under_floor = [each for each in members if each.min_share and each.floor_tag <= node.served]
        if under_floor and not node.floors_rest:
            return min(under_floor, key=lambda each: (each.floor_tag, self.ties[each], each.name)), "floor"
        if ordinary := self.first_tier(node):
            return min(ordinary, key=lambda each: (each.start_tag, self.ties[each], each.name)), "front"
        return min(members, key=lambda each: (each.cap_tag, self.ties[each], each.name)), "cap"

    def within_caps(self, node: Member) -> list[Member]:
        return [each for each in self.candidates(node) if each.max_share == 1 or each.cap_tag <= node.served]

    def first_tier(self, node: Member) -> list[Member]:
        ordinary = self.within_caps(node)
        return [each for each in ordinary if each.priority == max(other.priority for other in ordinary)]

    def next_cost(self, member: Member) -> tuple[float, float]:
        """The size and the seconds of its next task. A parent's is taken to be a typical one."""
        if member.children:
            return 1, self.pool.typical_cost.value
        return self.offers[member].size, self.pool.expected_seconds(member)

    def waiting(self, member: Member) -> float:
        if not member.children:
            return self.offers[member].waiting
        return sum(map(self.waiting, filter(self.is_candidate, member.children))) if self.source == "named" else UNTOLD

    def load(self, member: Member) -> float:
        """What it asks of the pool: its cost, times its count of tasks, times the size of the next one."""
        size, seconds = self.next_cost(member)
        so_far = sum(task.size * (self.pool.clock - task.stamp) for task in member.running)
        cost = member.recent_cost + member.held + (so_far + size * max(seconds, so_far / (member.size or 1)))
        tasks = member.recent_tasks + len(member.running) + min(self.waiting(member), UNTOLD)
        return cost * tasks * size / member.weight

    def passer(self, node: Member, front: Member) -> Member | None:
        """The lightest of its equals, if that may go ahead of the front."""
        if not next(iter(self.offers.values())).is_told:
            return None
        light = min(self.first_tier(node), key=lambda each: (self.load(each), self.ties[each], each.name))
        scale, front_cost = light.weight / front.weight, math.prod(self.next_cost(front))
        lead = light.weight * (light.start_tag - max(front.virtual_time, front.start_tag))
        more_use = light.recent_cost + light.held - scale * (front.recent_cost + front.held)
        may_pass = (
            self.load(light) < self.load(front)
            and max(lead, more_use) <= self.pool.allowance()
            and (more_use <= front_cost or math.prod(self.next_cost(light)) < front_cost)
            and len(light.running) - scale * len(front.running) <= 8 + len(self.pool.root.running) / 2
        )
        return light if may_pass else None

    def task_under(self, member: Member) -> Member | None:
        """The group whose task this member stands for. One with none drops out."""
        if not member.children:
            if seconds := self.pool.seconds_short(member, math.prod(self.next_cost(member))):
                self.gate(member, seconds)
            return None if seconds else member
        if group := self.head(member):
            return group
        if member in self.waits_above:
            self.set_aside.add(member)
        elif self.short[member]:
            self.gate(member, self.short[member])
        else:
            self.idle.add(member)
        return None

    def next_in_order(self, node: Member) -> tuple[Member, Turn] | None:
        while (first := self.front(node)) and not (group := self.task_under(first[0])):
            pass
        if not (first and group):
            return None
        front, turn = first
        if turn != "floor":
            self.fronts.setdefault(node, []).append(front)
        if node.reservation:  # it yields to a higher priority, unless a floor or a cap may have given it its turn
            via = node.reservation.group.via(node)
            if front.priority > via.priority and not via.min_share and front.max_share == 1:
                self.pool.cancel(node.reservation.group)
        if node.reservation and node not in self.passed_over:
            reserved = node.reservation.group
            if group is reserved:
                return group, turn
            via = reserved.via(node)
            if via in self.candidates(node) and self.task_under(via) is reserved:
                return reserved, "reserved"
        while turn == "front" and (light := self.passer(node, front)):
            if its_group := self.task_under(light):
                return its_group, "light"
        return group, turn

    # Order and admission together.

    def review(self, node: Member) -> None:
        """A reserved task that a request leaves out is taken to be gone, unless it came back the last time."""
        if not (kept := node.reservation):
            return
        if self.has_task(kept.group):
            for each in self.pool.reservations_of(kept.group):
                each.size, each.lapses_at = self.offers[kept.group].size, self.pool.now + STILL_WANTED
        elif not kept.is_firm or self.pool.now > kept.lapses_at:
            self.pool.cancel(kept.group)
            kept.group.omitted_at = self.pool.now

    def head(self, node: Member) -> Member | None:
        """The first group under the node for whose task there is room up to there. The first with none reserves it."""
        self.review(node)
        self.short[node] = 0
        while chosen := self.next_in_order(node):
            group, turn = chosen
            self.short[node] = self.pool.seconds_short(node, math.prod(self.next_cost(group)))
            if self.short[node]:  # nobody may overtake it, or a dear task might never get enough
                break
            if not self.pool.blocks(node, group, self.offers[group].size):
                self.turns[node] = "fill_in" if node in self.passed_over and turn != "floor" else turn
                return group
            if node.reservation or node not in self.passed_over:
                self.pool.reserve(group, self.offers[group].size, node, self.source == "tickets")
            self.set_aside.add(group)
            for _, on_the_way in group.path():
                self.passed_over.add(on_the_way)
                if on_the_way is node:
                    break
                self.waits_above.add(on_the_way)
            if self.pool.is_full(node):
                break
        return None

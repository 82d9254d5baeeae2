"""The audit of the pool's events: against what callers were told, and against what the receiver got."""

from collections import Counter
from time import monotonic, sleep

from olum_worker.delivery import LEASE, LONGEST_BACK_OFF

KEEP = "1d"


def unrecorded(events, tasks, status):
    """For when every task has been reported. Every change must have exactly one event."""
    times = Counter((event["type"], event.get("decision_id")) for event in events)
    found = [f"event doubled: {kind} of {id_} was told {n} times" for (kind, id_), n in times.items() if n > 1]
    found += [
        f"event missing: {kind} of {task.id}"
        for task in tasks
        for kind in ("decided", "reported")
        if not times[kind, task.id]
    ]
    types = Counter(event["type"] for event in events)
    found += [
        f"events miscounted: {types[kind]} of the type {kind}, for {count} in the status"
        for kind, count in {"decided": status["decisions"], "expired": status["expired"]}.items()
        if types[kind] != count
    ]
    return found


def undelivered(events, received):
    """`received` leaves out only an event that came again at once."""
    if missing := {event["id"] for event in events} - {event["id"] for event in received}:
        return [f"not delivered: {len(missing)} of {len(events)} events"]
    return [] if received == events else ["out of order: the receiver's events are not those of the pool, in turn"]


def audit_events(load, receiver, patience=LEASE + LONGEST_BACK_OFF):
    """For after the load's own audit. It waits for as long as the receiver, now mended, gets more."""
    receiver.status = 200
    got, give_up_at = len(receiver.accepted), monotonic() + patience
    while (status := load.status())["notify"]["behind_events"] and monotonic() < give_up_at:
        sleep(0.1)
        if len(receiver.accepted) > got:
            got, give_up_at = len(receiver.accepted), monotonic() + patience
    events = load.events()
    return unrecorded(events, load.books.tasks, status) + undelivered(events, receiver.without_repeats())

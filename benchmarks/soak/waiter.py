"""A caller that waits for its turn with a ticket, and books what it is told."""

from time import monotonic

from benchmarks.soak.books import FICKLE, LEASE, PATIENT, Task
from benchmarks.soak.caller import PATIENCE

_WAIT = 0.2  # within the caller's timeout


class Waiter:
    def __init__(self, books, numbers, draw):
        self._books, self._numbers, self._draw = books, numbers, draw
        self.waits_at = None  # the port, while its ticket is known to wait

    def take_turn(self, caller):
        """Its task, in a list that is empty if the ticket was dropped."""
        draw, books = self._draw, self._books
        group, size, key = draw.choice(PATIENT), draw.randint(1, 2), str(next(self._numbers))
        body = {"group": group, "size": size, "rank": draw.randint(0, 1), "wait": _WAIT, "ttl": 2 * PATIENCE}
        joined_at = not_before = monotonic()
        ticket = caller.insist("POST", "/tickets", body, {"Idempotency-Key": key})
        books.unseen += [group] * bool(caller.repeats)  # An answer that was lost may have told of a dropped ticket.
        while ticket and ticket["state"] == "waiting":
            if monotonic() > joined_at + PATIENCE:
                raise TimeoutError(f"a ticket of {group} was never granted")
            self.waits_at, not_before = caller.port, caller.sent_at
            ticket = caller.insist("GET", f"/tickets/{ticket['id']}?wait={_WAIT}")
        self.waits_at = None
        if not ticket:  # Its lease ran out during an outage.
            books.unseen.append(group)
            return []
        task = Task(
            id=ticket["decision"]["id"],
            group=group,
            size=size,
            start=monotonic(),
            end=caller.sent_at + LEASE,
            duration=draw.randint(1, 16) / 8,
            reward=next(self._numbers),
            not_before=not_before,
        )
        books.tasks.append(task)
        again = caller.insist("GET", f"/tickets/{ticket['id']}")
        if again and again["decision"] != ticket["decision"]:
            books.wrong_answers.append(f"granted twice: a ticket had {ticket['decision']}, then {again['decision']}")
        return [task]

    def join_and_go(self, caller):
        """It leaves the line, or says no more, whether or not it was granted."""
        ticket = caller.insist("POST", "/tickets", {"group": FICKLE, "ttl": LEASE / 2})
        self._books.unseen += [FICKLE] * (1 + caller.repeats)
        if ticket and self._draw.random() < 0.5:
            caller.insist("DELETE", f"/tickets/{ticket['id']}")

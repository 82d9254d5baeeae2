"""Finds a worker's next job: in the first of its queues that has one, and there of the tenant that Olum names."""

from time import monotonic, sleep
from typing import TYPE_CHECKING, NamedTuple

from rq import Queue, SimpleWorker, exceptions
from rq import worker as workers
from rq.exceptions import DequeueTimeout, NoSuchJobError
from rq.job import Job

from olum_client.adapters.chooser import Chooser
from olum_client.adapters.lines import Backlog, Lines, note_task, terms_text
from olum_client.adapters.polling import pause_after
from olum_client.adapters.sharing import Sharing
from olum_client.dispatch import Dispatcher, Turn
from olum_client.dispatch.offers import less_one
from olum_client.rq.index import Index

if TYPE_CHECKING:
    from rq.worker import BaseWorker

_FRESH_SECONDS = 0.03
STOP_REQUESTED = getattr(exceptions, "StopRequested", None) or vars(workers)["StopRequested"]  # as in RQ 2.0


class Picked(NamedTuple):
    job: Job
    queue: Queue
    turn: Turn


class Picker:
    """For one thread at a time."""

    def __init__(self, worker: "BaseWorker", sharing: Sharing, dispatcher: Dispatcher) -> None:
        self._worker, self._dispatcher = worker, dispatcher
        self._lines = Lines(worker.connection, job_prefix=worker.job_class.redis_job_namespace_prefix)
        self._chooser = Chooser(self._lines, dispatcher)
        self._index = Index(self._lines, sharing, forks=not isinstance(worker, SimpleWorker))
        self._last_look, self._looked_at = Backlog("", 0, 0, {}), 0.0

    def wait_for_job(self, queues: list[Queue], timeout: int | None) -> Picked | None:
        """Without a timeout, as in burst mode, it gives up once the queues are empty."""
        began = monotonic()
        sources = [queue.key for queue in queues]
        # After a job of a few milliseconds, the last look at the first queue is still good.
        is_fresh = self._last_look.source == sources[0] and began - self._looked_at < _FRESH_SECONDS
        if (
            is_fresh
            and self._last_look.offers
            and self._dispatcher.may_ask_ahead(self._last_look.offers)
            and (turn := self._dispatcher.next(self._last_look.offers))
            and (picked := self._take(queues[0], turn))
        ):
            less_one(self._last_look.offers, turn.group)
            return picked
        while not self._worker._stop_requested:
            backlogs = self._chooser.look(sources)
            for queue, seen in zip(queues, backlogs, strict=True):
                backlog = self._sorted(queue, seen)
                if backlog is None:
                    sleep(pause_after(0))
                    break
                with self._chooser.undisputed(backlog) as current:
                    turns = self._chooser.turns(1, current)
                    picked = self._take(queue, turns[0]) if turns else None
                if picked:
                    if current.offers:
                        less_one(current.offers, picked.turn.group)
                    self._last_look, self._looked_at = current, monotonic()
                    return picked
                if turns:
                    break
            else:
                if timeout is None and not any(each.unsorted or each.tenants for each in backlogs):
                    return None
                if timeout is not None and monotonic() - began >= timeout:
                    raise DequeueTimeout(timeout, sources)
                sleep(self._dispatcher.retry_in(pause_after(monotonic() - began)))
        raise STOP_REQUESTED

    def get_ready(self, queues: list[Queue]) -> None:
        """Sorts and decides, but takes no job: what comes in until the slot is free may still go first."""
        for queue, seen in zip(queues, self._chooser.look([queue.key for queue in queues]), strict=True):
            if seen.unsorted or seen.tenants:
                if backlog := self._sorted(queue, seen):
                    self._chooser.expect(backlog, 1)
                return

    def leave(self) -> None:
        self._chooser.leave()

    def _sorted(self, queue: Queue, backlog: Backlog) -> Backlog | None:
        """None while another worker sorts its first jobs, as those go before any of a later queue."""
        if not backlog.unsorted:
            return backlog
        if self._index.catch_up(queue, backlog.unsorted, self._worker.heartbeat):
            return self._chooser.look([queue.key])[0]
        return backlog if backlog.tenants else None

    def _take(self, queue: Queue, turn: Turn) -> Picked | None:
        worker = self._worker
        # As RQ does: with one queue, a job whose worker dies before it starts is found in the intermediate queue.
        keys = [queue.key, queue.intermediate_queue_key] if len(worker.queues) == 1 else [queue.key]
        wanted = (turn.group, terms_text(turn.offer))
        job = None
        try:
            if entry := self._lines.run("take_job", keys, self._lines.base(queue.key), *wanted):
                text, _, job_id = entry.partition(b"\n")
                note_task(turn, text)
                job = worker.job_class.fetch(
                    job_id.decode(), connection=worker.connection, serializer=worker.serializer
                )
        except NoSuchJobError:
            pass
        finally:
            if job is None:
                turn.cancel()
        return None if job is None else Picked(job, queue, turn)

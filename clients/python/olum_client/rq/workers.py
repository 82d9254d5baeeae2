"""RQ workers that take jobs in Olum's order."""

import mmap
from contextlib import suppress
from datetime import UTC
from functools import cached_property
from inspect import signature
from threading import Timer
from time import time
from typing import TYPE_CHECKING, Any

from redis import RedisError
from redis.client import Pipeline
from rq import Queue, SimpleWorker, Worker
from rq.exceptions import DeserializationError
from rq.job import Job, JobStatus

from olum_client.adapters.lines import require_scripts
from olum_client.adapters.sharing import Sharing
from olum_client.adapters.versions import Unsupported, require_version
from olum_client.answers.tasks import Outcome
from olum_client.dispatch import Turn
from olum_client.errors import OlumError
from olum_client.rq.index import OUTLASTED, own_limit
from olum_client.rq.picker import STOP_REQUESTED, Picker
from olum_client.rq.prefetcher import Prefetcher

if TYPE_CHECKING:
    from rq.worker import BaseWorker
else:
    BaseWorker = object

_RUNNING, _ENDED, _SUCCEEDED = range(3)
# What the adapter uses beyond the documented interfaces, as far as a class shows it.
_OF_RQ = [
    "rq:Queue.dequeue_any",
    "rq:Queue.intermediate_queue_key",
    "rq:Queue._enqueue_job",
    "rq.job:Job.restore",
    *(
        f"rq:Worker.{name}"
        for name in (
            *("_shutdown", "monitor_work_horse", "kill_horse", "cleanup_execution"),
            *("handle_execution_ended", "handle_job_success", "handle_job_failure", "handle_work_horse_killed"),
        )
    ),
]


def _waited(job: Job) -> float | None:
    """RQ enqueues a job anew when it is due, retried or freed by its dependencies. Release 2.0 leaves out the zone."""
    if not (enqueued_at := job.enqueued_at):
        return None
    return max(0.0, time() - enqueued_at.replace(tzinfo=enqueued_at.tzinfo or UTC).timestamp())


class _Fair(BaseWorker):
    """Outside `work`, as when a test calls `perform_job`, it is RQ's own worker."""

    sharing: Sharing
    _turn: Turn | None = None
    _may_be_interrupted = True

    def work(self, *arguments: Any, **options: Any) -> bool:
        try:
            self._check()
            self._join()
        except OlumError as error:
            raise SystemExit(f"Cannot share this worker between tenants: {error}") from error
        plain = self.queue_class
        # RQ calls this from its own loop of heartbeats, maintenance and reconnection.
        fair: Any = type(plain.__name__, (plain,), {"dequeue_any": staticmethod(self._dequeue)})
        self.queue_class = fair
        try:
            return super().work(*arguments, **options)
        finally:
            self.queue_class = plain
            if not self.is_horse:
                self._leave()

    def _join(self) -> None:
        self._dispatcher = self.sharing.dispatcher()
        self._picker = Picker(self, self.sharing, self._dispatcher)

    @cached_property
    def _progress(self) -> mmap.mmap:
        """Shared with the process that runs the job."""
        return mmap.mmap(-1, 1)

    def _leave(self) -> None:
        with suppress(RedisError):
            self._picker.leave()
        self._dispatcher.close()

    def _check(self) -> None:
        require_version("rq", "2.0", "3.1", _OF_RQ)
        if not isinstance(getattr(self, "sharing", None), Sharing):
            raise Unsupported(f"subclass {type(self).__name__}, and give it `sharing = Sharing(tenant=...)`")
        require_scripts(self.connection)

    def _shutdown(self) -> None:
        """RQ stops an idle worker by raising wherever it is, which could lose a job or leave a lock held."""
        if self._may_be_interrupted or self.get_state() == "busy":
            super()._shutdown()  # type: ignore[no-untyped-call]
        else:
            self._stop_requested = True

    def unsubscribe(self) -> None:
        """RQ unsubscribes before it tells this thread to stop, and then at times waits a minute for it."""
        if thread := self.pubsub_thread:
            waits = "timeout" in signature(thread.stop).parameters  # in later releases of redis-py
            thread.stop(**{"timeout": 0} if waits else {})
        super().unsubscribe()  # type: ignore[no-untyped-call]

    def heartbeat(self, timeout: int | None = None, pipeline: Pipeline | None = None) -> None:
        """In one round trip. RQ's own takes three, and it sends three heartbeats while the slot is empty."""
        if pipeline is not None:
            super().heartbeat(timeout, pipeline)
            return
        with self.connection.pipeline(transaction=False) as together:
            super().heartbeat(timeout, together)
            together.execute()

    def _dequeue(self, queues: list[Queue], timeout: int | None, **_: object) -> tuple[Job, Queue] | None:
        picked, self._may_be_interrupted = None, False
        try:
            picked = self._picker.wait_for_job(queues, timeout)
        finally:
            self._may_be_interrupted = picked is None
            if picked is None and self._stop_requested:
                self._stop_requested = False  # as in RQ, where only a busy worker puts its stop off
                raise STOP_REQUESTED
        if picked is None:
            return None
        self._turn = picked.turn
        return picked.job, picked.queue

    def execute_job(self, job: Job, queue: Queue) -> None:
        turn, self._progress[0] = self._turn, _RUNNING
        try:
            if job.meta.pop(OUTLASTED, None):  # or its retries and repeats would inherit it
                job.save_meta()
            if turn:
                turn.waited = _waited(job)
                turn.start()
            super().execute_job(job, queue)
        finally:
            if turn and not self.is_horse:
                turn.end(self._outcome())
            self._turn, self._may_be_interrupted = None, True

    def _outcome(self) -> Outcome:
        return "completed" if self._progress[0] == _SUCCEEDED else "failed"

    def handle_execution_ended(self, *arguments: Any, **options: Any) -> None:
        self._progress[0] = _ENDED
        super().handle_execution_ended(*arguments, **options)

    def handle_job_success(self, *arguments: Any, **options: Any) -> None:
        self._progress[0] = _SUCCEEDED
        super().handle_job_success(*arguments, **options)


class FairSimpleWorker(_Fair, SimpleWorker):
    """Runs jobs in its own process. Subclass it, and give the subclass a `sharing`."""

    def _check(self) -> None:
        super()._check()
        if self.sharing.learn_limits:
            raise Unsupported("learn_limits needs FairWorker, whose jobs run in a process that can be stopped")


class FairWorker(_Fair, Worker):
    """Forks for each job, as RQ's own worker does. Subclass it, and give the subclass a `sharing`."""

    _stopped_after: float | None = None
    _prefetcher: Prefetcher | None = None

    def _join(self) -> None:
        super()._join()
        self._prefetcher = Prefetcher(self._get_ready)

    def _leave(self) -> None:
        if prefetcher := self._prefetcher:
            self._prefetcher = None
            prefetcher.close()
        super()._leave()

    def _get_ready(self) -> None:
        """Not for quick jobs, whose decisions are in hand, or when this job's report has to go first."""
        turn = self._turn
        if not (self._stop_requested or self._dispatcher.pace.ahead() or (turn and turn.fills_limit)):
            self._picker.get_ready(self._ordered_queues)

    def _dequeue(self, *arguments: Any, **options: Any) -> tuple[Job, Queue] | None:
        if self._prefetcher:
            self._prefetcher.pause()
        return super()._dequeue(*arguments, **options)

    def handle_execution_ended(self, *arguments: Any, **options: Any) -> None:
        if self._prefetcher:
            self._prefetcher.wake()
        super().handle_execution_ended(*arguments, **options)

    def monitor_work_horse(self, job: Job, queue: Queue, execution: Any = None) -> None:
        """RQ passes an `execution` from release 3 on."""
        if self._prefetcher:
            self._prefetcher.resume()
        alarm, deadline = None, self._turn.deadline if self._turn else None
        with suppress(DeserializationError):
            if (
                deadline
                and self.sharing.learn_limits
                and (limit := self.sharing.limit(job.func_name or "", deadline, own_limit(job)))
            ):
                # Not by the job's timeout, which is saved with it, and whose exception counts as a failure.
                alarm = Timer(limit, self._stop_horse, [limit])
                alarm.daemon = True
                alarm.start()
        try:
            super().monitor_work_horse(job, queue, *filter(None, [execution]))
        finally:
            if alarm:
                alarm.cancel()
                alarm.join()

    def _stop_horse(self, limit: float) -> None:
        if self.horse_pid and self._progress[0] == _RUNNING:
            self._stopped_after = limit
            self.kill_horse()

    def _outcome(self) -> Outcome:
        return "timed_out" if self._stopped_after else super()._outcome()

    def handle_work_horse_killed(self, *arguments: Any) -> None:
        if not self._stopped_after:
            super().handle_work_horse_killed(*arguments)  # type: ignore[no-untyped-call]

    def handle_job_failure(self, job: Job, queue: Queue, *arguments: Any, **options: Any) -> None:
        if not self._stopped_after or self._stopped_job_id == job.id:
            super().handle_job_failure(job, queue, *arguments, **options)
            return
        job.refresh()
        job.meta[OUTLASTED], job.ttl = self._stopped_after, None  # it did start in time
        with self.connection.pipeline() as together:
            together.hdel(job.key, "ttl")
            execution = {"execution": options["execution"]} if "execution" in options else {}
            self.cleanup_execution(job, pipeline=together, **execution)
            if job.get_status(refresh=False) != JobStatus.CANCELED:
                queue._enqueue_job(job, pipeline=together)
            together.execute()
        self.log.warning(
            "Stopped job %s at its learned limit of %g s, and queued it again.", job.id, self._stopped_after
        )

    def execute_job(self, job: Job, queue: Queue) -> None:
        try:
            super().execute_job(job, queue)
        finally:
            self._stopped_after = None  # or RQ's upkeep, and the next job's process, would take it for theirs

"""RQ workers that take jobs in Olum's order."""

import mmap
from contextlib import suppress
from threading import Timer
from time import monotonic, sleep
from typing import TYPE_CHECKING, Any

from redis import RedisError
from rq import Queue, SimpleWorker, Worker
from rq.exceptions import DequeueTimeout, DeserializationError, NoSuchJobError, StopRequested
from rq.executions import Execution
from rq.job import Job, JobStatus

from olum_client.adapters.chooser import Chooser
from olum_client.adapters.lines import Backlog, Lines, note_task, require_scripts, terms_text
from olum_client.adapters.polling import pause_after
from olum_client.adapters.sharing import Sharing, Unsupported, require_version
from olum_client.answers.tasks import Outcome
from olum_client.dispatch import Turn
from olum_client.dispatch.offers import less_one
from olum_client.errors import OlumError
from olum_client.rq.index import OUTLASTED, Index, own_limit

if TYPE_CHECKING:
    from rq.worker import BaseWorker
else:
    BaseWorker = object

_RUNNING, _ENDED, _SUCCEEDED = range(3)
_FRESH_SECONDS = 0.03


class _Fair(BaseWorker):
    sharing: Sharing
    _turn: Turn | None = None
    _may_be_interrupted = True
    _last_look, _looked_at = Backlog("", 0, 0, {}), 0.0

    def work(self, *arguments: Any, **options: Any) -> bool:
        try:
            self._check()
            self._dispatcher = self.sharing.dispatcher()
        except OlumError as error:
            raise SystemExit(f"Cannot share this worker between tenants: {error}") from error
        self._lines = Lines(self.connection)
        self._chooser = Chooser(self._lines, self._dispatcher)
        self._index = Index(self._lines, self.sharing)
        self._progress = mmap.mmap(-1, 1)  # shared with the process that runs the job
        plain = self.queue_class
        # RQ calls this from its own loop of heartbeats, maintenance and reconnection.
        fair: Any = type(plain.__name__, (plain,), {"dequeue_any": staticmethod(self._dequeue)})
        self.queue_class = fair
        try:
            return super().work(*arguments, **options)
        finally:
            self.queue_class = plain
            if not self.is_horse:
                with suppress(RedisError):
                    self._chooser.leave()
                self._dispatcher.close()

    def _check(self) -> None:
        require_version("rq", "3.1")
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
        if self.pubsub_thread:
            self.pubsub_thread._running.clear()
        super().unsubscribe()  # type: ignore[no-untyped-call]

    def _dequeue(self, queues: list[Queue], timeout: int | None, **_: object) -> tuple[Job, Queue] | None:
        found, self._may_be_interrupted = None, False
        try:
            found = self._wait_for_job(queues, timeout)
        finally:
            self._may_be_interrupted = found is None
        return found

    def _wait_for_job(self, queues: list[Queue], timeout: int | None) -> tuple[Job, Queue] | None:
        """Without a timeout, as in burst mode, it gives up once the queues are empty."""
        began = monotonic()
        sources = [queue.key for queue in queues]
        # After a job of a few milliseconds, the last look at the first queue is still good.
        is_fresh = self._last_look.source == sources[0] and began - self._looked_at < _FRESH_SECONDS
        if (
            is_fresh
            and self._last_look.offers
            and (turn := self._dispatcher.next(self._last_look.offers))
            and (job := self._take(queues[0], turn))
        ):
            less_one(self._last_look.offers, turn.group)
            return job, queues[0]
        while not self._stop_requested:
            backlogs = self._chooser.look(sources)
            for queue, seen in zip(queues, backlogs, strict=True):
                backlog = self._sorted(queue, seen)
                if backlog is None:
                    sleep(pause_after(0))
                    break
                if turns := self._chooser.turns(1, backlog):
                    if job := self._take(queue, turns[0]):
                        if backlog.offers:
                            less_one(backlog.offers, turns[0].group)
                        self._last_look, self._looked_at = backlog, monotonic()
                        return job, queue
                    break
            else:
                if timeout is None and not any(each.unsorted or each.tenants for each in backlogs):
                    return None
                if timeout is not None and monotonic() - began >= timeout:
                    raise DequeueTimeout(timeout, sources)
                sleep(pause_after(monotonic() - began))
        raise StopRequested

    def _sorted(self, queue: Queue, backlog: Backlog) -> Backlog | None:
        """None while another worker sorts its first jobs, as those go before any of a later queue."""
        if not backlog.unsorted:
            return backlog
        if self._index.catch_up(queue, backlog.unsorted, self.heartbeat):
            return self._chooser.look([queue.key])[0]
        return backlog if backlog.tenants else None

    def _take(self, queue: Queue, turn: Turn) -> Job | None:
        # As RQ does: with one queue, a job whose worker dies before it starts is found in the intermediate queue.
        keys = [queue.key, queue.intermediate_queue_key] if len(self.queues) == 1 else [queue.key]
        wanted = (turn.group, terms_text(turn.offer))
        job = None
        try:
            if entry := self._lines.run("take_job", keys, self._lines.base(queue.key), *wanted):
                text, _, job_id = entry.partition(b"\n")
                note_task(turn, text)
                self._turn = turn
                job = self.job_class.fetch(job_id.decode(), connection=self.connection, serializer=self.serializer)
        except NoSuchJobError:
            pass
        finally:
            if job is None:
                turn.cancel()
        return job

    def execute_job(self, job: Job, queue: Queue) -> None:
        turn, self._progress[0] = self._turn, _RUNNING
        try:
            if job.meta.pop(OUTLASTED, None):  # or its retries and repeats would inherit it
                job.save_meta()
            if turn:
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

    def monitor_work_horse(self, job: Job, queue: Queue, execution: Execution) -> None:
        alarm, deadline = None, self._turn.deadline if self._turn else None
        with suppress(DeserializationError):
            if self.sharing.learn_limits and (
                limit := self.sharing.limit(job.func_name or "", deadline, own_limit(job))
            ):
                # Not by the job's timeout, which is saved with it, and whose exception counts as a failure.
                alarm = Timer(limit, self._stop_horse, [limit])
                alarm.daemon = True
                alarm.start()
        try:
            super().monitor_work_horse(job, queue, execution)
        finally:
            if alarm:
                alarm.cancel()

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
        if not self._stopped_after or self._stopped_job_id == job.id or "execution" not in options:
            super().handle_job_failure(job, queue, *arguments, **options)
            return
        job.refresh()
        job.meta[OUTLASTED], job.ttl = self._stopped_after, None  # it did start in time
        with self.connection.pipeline() as together:
            together.hdel(job.key, "ttl")
            self.cleanup_execution(job, pipeline=together, execution=options["execution"])
            if job.get_status(refresh=False) != JobStatus.CANCELED:
                queue._enqueue_job(job, pipeline=together)
            together.execute()
        self.log.warning(
            "Stopped job %s at its learned limit of %g s, and queued it again.", job.id, self._stopped_after
        )

    def execute_job(self, job: Job, queue: Queue) -> None:
        self._stopped_after = None  # before the fork, or the job's process would inherit the last one's
        super().execute_job(job, queue)

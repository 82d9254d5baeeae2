"""Keeps the lines in step with a queue that producers, users and plain workers change without telling."""

from collections.abc import Callable
from typing import Any

from rq import Queue
from rq.job import Job

from olum_client.adapters.databases import close_connections
from olum_client.adapters.lines import Lines, offer_text
from olum_client.adapters.sharing import NO_TENANT, UNREADABLE, Sharing

OUTLASTED = "olum_outlasted"  # in a job's meta
_READ_AT_ONCE = 200
_CHECKED_AT_ONCE = 5000
_FULL_SEARCH_SECONDS = 10


def own_limit(job: Job) -> float | None:
    limit = job.timeout or Queue.DEFAULT_TIMEOUT
    return None if limit == -1 else float(limit)


class Index:
    def __init__(self, lines: Lines, sharing: Sharing, forks: bool = True) -> None:
        self._lines, self._sharing, self._forks = lines, sharing, forks

    def catch_up(self, queue: Queue, unsorted: int, keep_alive: Callable[[], object]) -> bool:
        """Enters the jobs that are new. False if another worker is at it."""
        with self._lines.sorting(queue.key) as has_turn:
            if has_turn:
                self._lines.enlist(queue.key, "rq")
                front, back = self._new_ids(queue.key, unsorted)
                for ids, push in ((front[::-1], "LPUSH"), (back, "RPUSH")):
                    for start in range(0, len(ids), _READ_AT_ONCE):
                        self._enter(queue, ids[start : start + _READ_AT_ONCE], push)
                        if start:
                            keep_alive()
        return has_turn

    def _new_ids(self, source: str, unsorted: int) -> tuple[list[bytes], list[bytes]]:
        """Those at the queue's front and those at its back, each in the queue's order."""
        redis = self._lines.redis
        back, is_all = self._unknown_end(source, unsorted, from_back=True)
        front = [] if is_all else self._unknown_end(source, 0, from_back=False)[0]
        # An id that was queued twice, or cancelled and queued again, can hide new ones between known ones.
        if not (front or back) and redis.set(self._lines.key(source, "searched"), "", nx=True, ex=_FULL_SEARCH_SECONDS):
            known = set(redis.hkeys(self._lines.key(source, "known")))
            back = [each for each in redis.lrange(source, 0, -1) if each not in known]
        return front, back

    def _unknown_end(self, source: str, expected: int, from_back: bool) -> tuple[list[bytes], bool]:
        """The ids up to the first known one, and whether they are the whole queue."""
        redis, width, inward = self._lines.redis, expected + 8, -1 if from_back else 1
        while True:
            ids = (redis.lrange(source, -width, -1) if from_back else redis.lrange(source, 0, width - 1))[::inward]
            unknown = self._count_new(source, ids)
            if unknown < width:
                return ids[:unknown][::inward], unknown == len(ids)
            width *= 4

    def _count_new(self, source: str, ids: list[bytes]) -> int:
        """Of the first of them. One that was enqueued again is new."""
        for start in range(0, len(ids), _CHECKED_AT_ONCE):
            some = ids[start : start + _CHECKED_AT_ONCE]
            new: int = self._lines.run_on(source, "count_new_jobs", self._lines.job_prefix, *some)
            if new < len(some):
                return start + new
        return len(ids)

    def _enter(self, queue: Queue, ids: list[bytes], push: str) -> None:
        with self._lines.redis.pipeline(transaction=False) as together:
            for each in ids:
                together.hgetall(queue.job_class.redis_job_namespace_prefix.encode() + each)
            stored = together.execute(raise_on_error=False)
        entries: list[bytes | str] = []
        try:
            for job_id, fields in zip(ids, stored, strict=True):
                enqueued_at = fields.get(b"enqueued_at", b"") if isinstance(fields, dict) else b""
                entries += [*self._place(queue, job_id, fields), enqueued_at]
        finally:
            close_connections(before_fork=self._forks)
        self._lines.run_on(queue.key, "file_jobs", push, *entries)

    def _place(self, queue: Queue, job_id: bytes, fields: Any) -> tuple[bytes, str, str]:
        try:
            job = queue.job_class(job_id.decode(), connection=queue.connection, serializer=queue.serializer)
            job.restore(fields)
            name = job.func_name or ""
            description = self._sharing.describe(job, name, own_limit(job), job.meta.get(OUTLASTED))
            return job_id, self._sharing.tenant_of(job, name), offer_text(description)
        except Exception:  # it is gone or unreadable, and RQ deals with that in its turn
            return job_id, NO_TENANT, offer_text(UNREADABLE)

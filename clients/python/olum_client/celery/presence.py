"""Which workers serve a source. The last to leave moves its lines back, so that a plain worker finds every task."""

import logging
from time import monotonic, sleep, time
from uuid import uuid4

from olum_client.adapters.lines import Lines, release

log = logging.getLogger("olum.client")

_BEAT_SECONDS = 1.0
_PROOF_SECONDS = 3.0
_FORGET_SECONDS = 3600


class Presence:
    def __init__(self) -> None:
        self._name = uuid4().hex
        self._shown: set[str] = set()
        self._served: set[str] = set()
        self._shown_at = 0.0

    def show(self, lines: Lines, sources: list[str]) -> set[str]:
        """Returns the sources that the worker has ceased to read."""
        dropped = self._shown.difference(sources)
        if monotonic() - self._shown_at < _BEAT_SECONDS and self._shown == set(sources):
            return dropped
        self._served.update(sources)
        with lines.redis.pipeline(transaction=False) as together:
            for source in sources:
                together.hset(lines.sources_key, source, "celery")
                together.zadd(lines.key(source, "workers"), {self._name: time()})
                together.zremrangebyscore(lines.key(source, "workers"), "-inf", time() - _FORGET_SECONDS)
                lines.run_on_messages(source, "recount_messages", within=together)
            together.execute()
        self._shown, self._shown_at = set(sources), monotonic()
        return dropped

    def leave(self, lines: Lines, sources: set[str] | None = None) -> None:
        """A killed worker stays on the list, so another counts only once it has shown itself anew."""
        sources = sources or self._served
        for source in sources:
            lines.redis.zrem(lines.key(source, "workers"), self._name)
        in_doubt = {source: _workers(lines, source) for source in sources if _holds_tasks(lines, source)}
        give_up_at = monotonic() + _PROOF_SECONDS
        while in_doubt:
            for source, before in tuple(in_doubt.items()):
                now = _workers(lines, source)
                if now - before:
                    del in_doubt[source]
                elif not now or monotonic() > give_up_at:
                    del in_doubt[source]
                    log.info("Moved %d waiting tasks back to the queue %r.", release(lines, source, "celery"), source)
            sleep(0.1 if in_doubt else 0)


def _workers(lines: Lines, source: str) -> set[tuple[bytes, float]]:
    return set(map(tuple, lines.redis.zrange(lines.key(source, "workers"), 0, -1, withscores=True)))


def _holds_tasks(lines: Lines, source: str) -> bool:
    return bool(lines.redis.exists(lines.key(source, "heads"), lines.key(source, "delayed")))

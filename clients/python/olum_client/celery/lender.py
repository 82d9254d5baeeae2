"""Feeds plain workers, which read only a queue's own list and would stand idle beside full lines."""

import logging
from math import inf
from threading import Event, Thread
from time import monotonic, sleep
from uuid import uuid4

from olum_client.adapters.lines import Lines
from olum_client.adapters.polling import pause_after

log = logging.getLogger("olum.client")

_MOST_LENT = 128
_LOAN_SECONDS = 0.01


class Lender:
    """It lends one message for an instant, which only a worker that is blocked on the list can take. For as long as
    they are taken, it lends more and for longer. Where all workers have the adapter, none ever is."""

    def __init__(self, lines: Lines) -> None:
        self.sources: list[str] = []  # of each queue, the first that has lines
        self._lines, self._token, self._stopping = lines, uuid4().hex, Event()
        self._thread = Thread(target=self._run, name="olum-lender", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        taken: dict[str, int] = {}
        taken_at = -inf
        while not self._stopping.wait(0 if taken else pause_after(monotonic() - taken_at)):
            try:
                taken = self._lend({source: min(_MOST_LENT, 2 * taken.get(source, 0) or 1) for source in self.sources})
            except Exception:  # the gate meets the same, and tells of it
                log.debug("Could not lend tasks to plain workers.", exc_info=True)
                taken = {}
            if taken:
                if taken_at == -inf:
                    log.info("A worker without the adapter reads this queue too, and is handed tasks from the lines.")
                taken_at = monotonic()

    def _lend(self, counts: dict[str, int]) -> dict[str, int]:
        """How many were taken, of each source where any were."""
        if not counts:
            return {}
        with self._lines.redis.pipeline(transaction=False) as together:
            for source, count in counts.items():
                self._lines.run_on_messages(source, "lend_messages", "start", self._token, count, within=together)
            if max(counts.values()) > 1:
                together.execute()
                sleep(_LOAN_SECONDS)
            for source in counts:
                self._lines.run_on_messages(source, "lend_messages", "end", self._token, within=together)
            taken = together.execute()[-len(counts) :]
        return {source: count for source, count in zip(counts, taken, strict=True) if count}

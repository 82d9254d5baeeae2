"""The tenants' lines, which are kept in the broker's own Redis."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from time import monotonic, sleep, time
from typing import Any

from redis import Redis, ResponseError
from redis.commands.core import Script
from redis.exceptions import ReadOnlyError

from olum_client.adapters.polling import pause_after
from olum_client.adapters.versions import Unsupported
from olum_client.dispatch import Turn
from olum_client.dispatch.offers import Offer, Offers, terms

_SORTING_MILLISECONDS = 2000
_CHOOSING_SECONDS = 0.25
_PASSING = re.compile(r"\b(READONLY|BUSY|MISCONF|NOREPLICAS|MASTERDOWN|OOM)\b")  # the server's state, not its kind


@cache
def _source_code(*parts: str) -> bytes:
    folder = files("olum_client.adapters") / "lua"
    return b"".join((folder / f"{part}.lua").read_bytes() for part in parts)


@lru_cache(maxsize=4096)
def read_offer(text: bytes) -> tuple[dict[str, Any], float]:
    """The offer and the reward in what `Sharing.describe` gave."""
    offer = json.loads(text.partition(b"\t")[2])
    return offer, offer.pop("reward", 1.0)


def terms_text(offer: Offer) -> str:
    return json.dumps(terms(offer), separators=(",", ":")) + "\t"


def offer_text(description: dict[str, Any]) -> str:
    """Its terms come first, for the scripts to compare."""
    return terms_text(description) + json.dumps(description, separators=(",", ":"))


def note_task(turn: Turn, text: bytes) -> None:
    offer, turn.reward = read_offer(text)
    turn.kind = offer.get("kind")


@dataclass(frozen=True)
class Backlog:
    """`offers` is empty if there were too many `tenants` to list. `due` counts delayed tasks that are to be sorted."""

    source: str
    unsorted: int
    tenants: int
    offers: Offers
    due: int = 0


class Lines:
    """A source is the name of one of the broker's lists, without `prefix`."""

    def __init__(self, redis: Redis, prefix: str = "", job_prefix: str = "rq:job:") -> None:
        self.redis: Any = redis
        self.prefix, self.job_prefix = prefix, job_prefix
        self.sources_key = f"{prefix}olum-lines"  # from each source to its broker: "celery" or "rq"
        self._scripts: dict[str, Script] = {}

    def base(self, source: str) -> str:
        return f"{self.sources_key}:{source}"

    def key(self, source: str, part: str) -> str:
        return f"{self.base(source)}\n{part}"

    def run(
        self, script: str, keys: Sequence[str], *arguments: Any, within: Any = None, needs: Sequence[str] = ()
    ) -> Any:
        """`within` is a pipeline. The script comes after lines.lua and any other files that it `needs`."""
        if script not in self._scripts:
            self._scripts[script] = self.redis.register_script(_source_code("lines", *needs, script))
        return self._scripts[script](keys, arguments, within)

    def run_on(self, source: str, script: str, *arguments: Any) -> Any:
        return self.run(script, [self.prefix + source], self.base(source), *arguments)

    def run_on_messages(
        self, source: str, script: str, *arguments: Any, keys: Sequence[str] = (), within: Any = None
    ) -> Any:
        """See message_lines.lua."""
        keys = keys or [self.prefix + source]
        return self.run(script, keys, self.base(source), time(), *arguments, within=within, needs=["message_lines"])

    def enlist(self, source: str, broker: str) -> None:
        self.redis.hset(self.sources_key, source, broker)

    def sources(self) -> dict[str, str]:
        return {key.decode(): broker.decode() for key, broker in sorted(self.redis.hgetall(self.sources_key).items())}

    def look(self, sources: Sequence[str], most: int) -> list[Backlog]:
        keys = [self.prefix + source for source in sources]
        found = self.run("look", keys, most, time(), self.job_prefix, *map(self.base, sources))
        return [
            Backlog(source, unsorted, tenants, read_heads(heads), due)
            for source, (unsorted, tenants, heads, due) in zip(sources, found, strict=True)
        ]

    def sample(self, source: str, count: int) -> Offers:
        return read_heads(self.run_on(source, "sample", count))

    def offers(self, source: str, tenants: Sequence[str]) -> Offers:
        heads = self.redis.hmget(self.key(source, "heads"), tenants)
        return dict(zip(tenants, map(_offered, heads), strict=True))

    @contextmanager
    def sorting(self, source: str) -> Iterator[bool]:
        """Whether it is this worker's turn to sort. That only spares the others the work: sorting twice is harmless."""
        key = self.key(source, "sorting")
        has_turn = bool(self.redis.set(key, "", nx=True, px=_SORTING_MILLISECONDS))
        try:
            yield has_turn
        finally:
            if has_turn:
                self.redis.delete(key)

    @contextmanager
    def choosing(self, source: str) -> Iterator[None]:
        """Waits while another worker chooses, but not for long: two that choose at once only waste a decision."""
        key, give_up_at = self.key(source, "choosing"), monotonic() + _CHOOSING_SECONDS
        while not (has_turn := self.redis.set(key, "", nx=True, px=int(1000 * _CHOOSING_SECONDS))):
            if monotonic() > give_up_at:
                break
            sleep(pause_after(0))
        lapses_at = monotonic() + _CHOOSING_SECONDS
        try:
            yield
        finally:
            if has_turn and monotonic() < lapses_at:
                self.redis.delete(key)


def _offered(head: bytes | None) -> Offer:
    if not head:
        return {"waiting": 0}
    length, _, text = head.partition(b"\n")
    return {"waiting": int(length), **read_offer(text)[0]}


def read_heads(words: list[Any]) -> Offers:
    """From each tenant followed by the head of its line, if it has one."""
    return {tenant.decode(): _offered(head) for tenant, head in zip(words[::2], words[1::2], strict=True)}


def require_scripts(redis: Redis, prefix: str = "") -> None:
    lines = Lines(redis, prefix)
    try:
        lines.run("probe", [lines.sources_key], lines.base(""))
    except ResponseError as error:
        if isinstance(error, ReadOnlyError) or _PASSING.search(str(error)):
            return
        raise Unsupported(
            f"Olum needs Redis 6.2 or later, and the right to run scripts there that use the keys {lines.sources_key}* "
            f"without declaring them: {error}"
        ) from error


def release(lines: Lines, source: str, broker: str) -> int:
    """Leaves the source as it would be without the adapter, and returns how many tasks were in lines."""
    released = 0
    run, script = (lines.run_on_messages, "release_messages") if broker == "celery" else (lines.run_on, "forget_jobs")
    while moved := run(source, script):
        released += moved
    return released

"""One connection's view of the broker: its lists in kombu's order, and the moves between them and the lines."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from time import time
from typing import Any
from uuid import uuid4

from kombu.transport.virtual import QoS
from kombu.utils.json import dumps, loads
from redis import ConnectionPool, Redis

from olum_client.adapters.lines import Lines, note_task, terms_text
from olum_client.celery.messages import OUTLASTED_HEADER, Sorter
from olum_client.dispatch import Turn

_SORTED_AT_ONCE = 200
_BELL_SECONDS = 60
_SILENCE_SECONDS = 10  # or a broker that vanished would hold up reconnecting and shutting down


@dataclass(frozen=True, eq=False)
class Taken:
    """A message that has left its line, and the turn that it runs in."""

    turn: Turn
    queue: str
    source: str
    entry: bytes
    tag: bytes
    message: bytes


class _BellOnly:
    """Stands in for kombu's order of queues, so that its blocking read takes no task and waits for the bell."""

    def __init__(self, order: Any, bell: str) -> None:
        self.update, self._bell = order.update, bell

    def consume(self, _: int) -> list[str]:
        return [self._bell]

    def rotate(self, _: str) -> None:
        """Only the order behind this one turns."""


class Broker:
    def __init__(self, channel: Any, sorter: Sorter, on_bell: Callable[[], None]) -> None:
        self._channel, self._sorter = channel, sorter
        prefix = channel.global_keyprefix
        # Connections of its own, as kombu allows a channel only ten.
        options = channel._connparams()
        options["socket_timeout"] = options.get("socket_timeout") or _SILENCE_SECONDS
        self.lines = Lines(Redis(connection_pool=ConnectionPool(**options)), prefix)
        self._unacknowledged = [prefix + channel.unacked_key, prefix + channel.unacked_index_key]
        self._order, self._bell = channel._queue_cycle, f"olumbell{uuid4().hex}"  # kombu cuts a key at `sep`
        channel._queue_cycle = _BellOnly(self._order, self._bell)
        channel.connection._callbacks[self._bell] = lambda _: on_bell()
        channel.qos.can_consume = lambda: True  # the gate hands over only what can start
        # Taking a message has entered it in Redis already, which leaves only the channel's own list.
        channel.qos.append = partial(QoS.append, channel.qos)

    def close(self) -> None:
        self.lines.redis.connection_pool.disconnect()

    def sources(self) -> dict[str, str]:
        """Each list that the worker would read, with its queue, in the order in which it would."""
        channel = self._channel
        queues = self._order.consume(len(channel.active_queues))
        return {channel._q_for_pri(queue, step): queue for step in channel.priority_steps for queue in queues}

    def ring(self) -> None:
        """Has `on_bell` called in the consumer's thread."""
        key = self.lines.prefix + self._bell
        self.lines.redis.pipeline(transaction=False).lpush(key, "0").expire(key, _BELL_SECONDS).execute()

    def sort_some(self, source: str) -> bool:
        with self.lines.sorting(source) as has_turn:
            if has_turn:
                front = self.lines.redis.lrange(self.lines.prefix + source, -_SORTED_AT_ONCE, -1)
                places = [word for message in reversed(front) for word in self._sorter.place(message)]
                self.lines.run_on(source, "file_messages", *places)
        return has_turn

    def take(self, queue: str, source: str, turns: list[Turn]) -> list[Taken]:
        """A turn is cancelled if its tenant has no such task left, as when another worker was quicker."""
        taken: list[Taken] = []
        try:
            wanted = [word for turn in turns for word in (turn.group, terms_text(turn.offer))]
            entries = self.lines.run("take_messages", self._unacknowledged, self.lines.base(source), time(), *wanted)
            taken = [_taken(turn, queue, source, entry) for turn, entry in zip(turns, entries, strict=True) if entry]
        finally:
            for turn in set(turns) - {each.turn for each in taken}:
                turn.cancel()
        self._order.rotate(queue)
        return taken

    def put_back(self, taken: Taken) -> None:
        taken.turn.cancel()
        arguments = (self.lines.base(taken.source), taken.turn.group, taken.tag, taken.entry)
        self.lines.run("put_back_message", self._unacknowledged, *arguments)

    def deliver(self, taken: Taken) -> None:
        self._channel.connection._deliver(loads(taken.message.decode()), taken.queue)

    def is_read(self, queue: str) -> bool:
        return queue in self._channel.active_queues

    def send_again(self, taken: Taken, outlasted: float) -> None:
        """The same task with the same count of retries, in place of this delivery."""
        message = loads(taken.message.decode())
        message["headers"] |= {OUTLASTED_HEADER: outlasted, "expires": None}  # it did start in time
        message["properties"]["delivery_tag"] = str(uuid4())
        with self.lines.redis.pipeline() as together:
            together.lpush(self.lines.prefix + taken.source, dumps(message))
            together.hdel(self._unacknowledged[0], taken.tag).zrem(self._unacknowledged[1], taken.tag).execute()


def _taken(turn: Turn, queue: str, source: str, entry: bytes) -> Taken:
    text, tag, _, message = entry.split(b"\n", 3)
    note_task(turn, text)
    return Taken(turn, queue, source, entry, tag, message)

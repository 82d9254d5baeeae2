"""One connection's view of the broker: its lists in kombu's order, and the moves between them and the lines."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from time import time
from typing import Any
from uuid import uuid4

from kombu.transport.virtual import QoS
from kombu.utils.json import dumps, loads
from redis import Redis

from olum_client.adapters.databases import close_connections
from olum_client.adapters.lines import Lines, note_task, terms_text
from olum_client.celery.messages import OUTLASTED_HEADER, SENT_HEADER, Sorter
from olum_client.dispatch import Turn

_SORTED_AT_ONCE = 200
_WAKE_UP_SECONDS = 60
_MOST_CONNECTIONS = 10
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


class _WakeUpsOnly:
    """Stands in for kombu's order of queues, so that its blocking read takes no task and waits for a wake-up."""

    def __init__(self, order: Any, wake_ups: str) -> None:
        self.update, self._wake_ups = order.update, wake_ups

    def consume(self, _: int) -> list[str]:
        return [self._wake_ups]

    def rotate(self, _: str) -> None:
        """Only the order behind this one turns."""


def connect(channel: Any) -> Redis:
    """To the channel's server, also behind Sentinel, but not within the channel's limit on connections."""
    pool = channel._get_pool()
    pool.max_connections = max(pool.max_connections, _MOST_CONNECTIONS)
    pool.connection_kwargs["socket_timeout"] = pool.connection_kwargs.get("socket_timeout") or _SILENCE_SECONDS
    return Redis(connection_pool=pool)


def _close_unread(channel: Any, close: Callable[[], None]) -> None:
    """kombu first waits for its blocking read. If the broker has gone, that fails the close, and later the worker."""
    channel._in_poll = None
    close()


class Broker:
    """`on_bell` is called for each `wake_up`, in the consumer's thread."""

    def __init__(self, channel: Any, sorter: Sorter, on_bell: Callable[[], None], forks: bool = True) -> None:
        self._channel, self._sorter, self._forks = channel, sorter, forks
        prefix = channel.global_keyprefix
        self.lines = Lines(connect(channel), prefix)
        self._unacknowledged = [prefix + channel.unacked_key, prefix + channel.unacked_index_key]
        self._order, self._wake_ups = channel._queue_cycle, f"olumwake{uuid4().hex}"  # kombu cuts a key at `sep`
        channel._queue_cycle = _WakeUpsOnly(self._order, self._wake_ups)
        channel.connection._callbacks[self._wake_ups] = lambda _: on_bell()
        channel.close = partial(_close_unread, channel, channel.close)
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

    def wake_up(self) -> None:
        key = self.lines.prefix + self._wake_ups
        self.lines.redis.pipeline(transaction=False).lpush(key, "0").expire(key, _WAKE_UP_SECONDS).execute()

    ring = wake_up  # its earlier name

    def sort_some(self, source: str) -> bool:
        """Delayed tasks that are due, and the first of the source. False if another worker is at it."""
        lines = self.lines
        with lines.sorting(source) as has_turn:
            if not has_turn:
                return False
            with lines.redis.pipeline(transaction=False) as together:
                together.zrangebyscore(lines.key(source, "delayed"), "-inf", time(), 0, _SORTED_AT_ONCE)
                due, front = together.lrange(lines.prefix + source, -_SORTED_AT_ONCE, -1).execute()
            try:
                for origin, messages in (("delayed", due), ("source", front[::-1])):
                    if places := [word for message in messages for word in self._sorter.place(message)]:
                        lines.run_on_messages(source, "file_messages", origin, *places)
            finally:
                close_connections(before_fork=self._forks)
        return True

    def take(self, queue: str, source: str, turns: list[Turn]) -> list[Taken]:
        """A turn is cancelled if its tenant has no such task left, as when another worker was quicker."""
        taken: list[Taken] = []
        try:
            wanted = [word for turn in turns for word in (turn.group, terms_text(turn.offer))]
            entries = self.lines.run_on_messages(source, "take_messages", *wanted, keys=self._unacknowledged)
            taken = [_taken(turn, queue, source, entry) for turn, entry in zip(turns, entries, strict=True) if entry]
        finally:
            for turn in set(turns) - {each.turn for each in taken}:
                turn.cancel()
        self._order.rotate(queue)
        return taken

    def put_back(self, taken: Taken) -> None:
        taken.turn.cancel()
        arguments = (taken.turn.group, taken.entry)
        self.lines.run_on_messages(taken.source, "put_back_message", *arguments, keys=self._unacknowledged)

    def deliver(self, taken: Taken) -> None:
        self._channel.connection._deliver(loads(taken.message.decode()), taken.queue)

    def is_read(self, queue: str) -> bool:
        return queue in self._channel.active_queues

    def send_again(self, taken: Taken, outlasted: float) -> None:
        """The same task with the same count of retries, in place of this delivery."""
        message = loads(taken.message.decode())
        message["headers"] |= {OUTLASTED_HEADER: outlasted, "expires": None}  # it did start in time
        message["headers"][SENT_HEADER] = time()
        message["properties"]["delivery_tag"] = str(uuid4())
        with self.lines.redis.pipeline() as together:
            together.lpush(self.lines.prefix + taken.source, dumps(message))
            together.hdel(self._unacknowledged[0], taken.tag).zrem(self._unacknowledged[1], taken.tag).execute()


def _taken(turn: Turn, queue: str, source: str, entry: bytes) -> Taken:
    text, tag, _, message = entry.split(b"\n", 3)
    note_task(turn, text)
    return Taken(turn, queue, source, entry, tag, message)

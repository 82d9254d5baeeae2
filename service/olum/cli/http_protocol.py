"""uvicorn's HTTP protocol, with the limits that it lacks: on a request's head, on its time, and on all connections."""

import asyncio
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from olum.api.guard import bearer_key
from olum.api.problems import problem_response
from olum.api.service import Service
from olum.cli.intake import Intake
from olum.errors import HeadTooLarge, OlumError, Overloaded, RequestTooSlow

MOST_HEAD_BYTES = 64 * 1024
MOST_HEADERS = 200
MOST_PIPELINED = 1000

_REQUEST_BYTES, _HEADER_BYTES = 6 * 1024, 128  # about what their objects take
_SLICE_BYTES = 16 * 1024  # parsed between two checks
_LONGEST_KEY = 1024
_LINGER_SECONDS = 2.0  # for a caller that is still sending to read its refusal, which a reset would drop


class _Joining:
    """A transport that keeps a write back until the next one, or else until the loop's next turn.

    So an answer's head and body go in one system call and one packet.
    """

    def __init__(self, transport: asyncio.Transport, loop: asyncio.AbstractEventLoop) -> None:
        self._transport, self._loop, self._kept = transport, loop, b""
        self.is_closing = transport.is_closing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if len(data) > _SLICE_BYTES:  # not worth a copy
            self._flush()
            if not self.is_closing():
                self._transport.write(data)
        elif self._kept:
            self._kept += data
            self._flush()
        else:
            self._kept = data
            self._loop.call_soon(self._flush)

    def write_eof(self) -> None:
        self._flush()
        self._transport.write_eof()

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def _flush(self) -> None:
        kept, self._kept = self._kept, b""
        if kept and not self._transport.is_closing():
            self._transport.write(kept)


class BoundedProtocol(HttpToolsProtocol):
    # Past thirty attributes in an instance's dict, Python looks all of them up more slowly.
    __slots__ = (
        "_arrival",
        "_intake",
        "_is_arriving",
        "_is_in_body",
        "_is_refused",
        "_most_unread",
        "_reading",
        "_service",
        "_unparsed",
    )

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        state = cast(Any, self.app).state
        self._service: Service = state.service
        if not hasattr(state, "intake"):
            state.intake = Intake(self._service.config, self._service.waiters)
        self._intake: Intake = state.intake
        self._unparsed = 0  # bytes since the last head or piece of a body
        self._most_unread = 0  # of its answers, since it last held nothing
        self._is_arriving = self._is_in_body = self._is_refused = False
        self._arrival: asyncio.TimerHandle | None = None
        self._reading: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(cast(asyncio.Transport, _Joining(transport, self.loop)))
        self._close_if_idle()
        self._intake.join(self)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._intake.leave(self)
        for timer in filter(None, (self._arrival, self._reading, self.timeout_keep_alive_task)):
            timer.cancel()

    def shutdown(self) -> None:
        self._service.waiters.send_home()
        super().shutdown()

    # These run for every request, so they name their base class, which is quicker than `super`.

    def data_received(self, data: bytes) -> None:
        if len(data) > _SLICE_BYTES:
            for start in range(0, len(data), _SLICE_BYTES):
                if not self.transport.is_closing():
                    self.data_received(data[start : start + _SLICE_BYTES])
            return
        if self._is_refused:
            return
        heads = (not self._is_in_body) - len(self.pipeline)
        is_kept = not (self._is_in_body and self.cycle.response_complete)
        self._is_arriving, self._unparsed = True, self._unparsed + len(data)
        HttpToolsProtocol.data_received(self, data)
        if self._unparsed >= MOST_HEAD_BYTES or len(self.headers or ()) > MOST_HEADERS:
            self.refuse(HeadTooLarge(f"send at most {MOST_HEADERS} headers, of {MOST_HEAD_BYTES:,} bytes with the URL"))
        elif len(self.pipeline) > MOST_PIPELINED:
            self.refuse(Overloaded(f"send at most {MOST_PIPELINED:,} requests ahead of their answers"))
        elif is_kept:
            heads += len(self.pipeline)
            headers = heads and min(data.count(b"\n"), heads * MOST_HEADERS)
            self._intake.hold(self, len(data) + heads * _REQUEST_BYTES + headers * _HEADER_BYTES)
        if self._is_arriving and not (self._arrival or self._is_refused):
            self._arrival = self.loop.call_later(self._service.config.request_seconds, self._refuse_as_slow)

    def on_message_begin(self) -> None:
        self._is_arriving = True
        HttpToolsProtocol.on_message_begin(self)

    def on_headers_complete(self) -> None:
        self._unparsed, self._is_in_body = 0, True
        HttpToolsProtocol.on_headers_complete(self)

    def on_body(self, body: bytes) -> None:
        self._unparsed = 0
        HttpToolsProtocol.on_body(self, body)

    def on_message_complete(self) -> None:
        self._is_arriving = self._is_in_body = False
        if self._arrival:
            self._arrival.cancel()
            self._arrival = None
        if self.cycle.response_complete:  # it was answered early
            self._close_if_idle()
        HttpToolsProtocol.on_message_complete(self)

    def on_response_complete(self) -> None:
        if not (self.pipeline or self.flow.write_paused):
            self._let_go()
        HttpToolsProtocol.on_response_complete(self)

    def _let_go(self) -> None:
        """Of the request that was answered. uvicorn would keep its head and any unread body until the next."""
        cycle, is_in_head = self.cycle, self._is_arriving and not self._is_in_body
        self._most_unread = 0
        if self._intake.release(self) > 2 * _REQUEST_BYTES:
            key = dict(cycle.scope["headers"]).get(b"authorization", b"")[:_LONGEST_KEY]
            cycle.scope, cycle.body = cast(Any, {"headers": [(b"authorization", key)]}), bytearray()
            if not is_in_head:
                self.scope, self.url, self.headers = cycle.scope, b"", []
        if is_in_head:
            self._intake.hold(self, self._unparsed + _SLICE_BYTES + MOST_HEADERS * _HEADER_BYTES)

    def pause_writing(self) -> None:
        super().pause_writing()
        self._drop_unless_read(None)
        unread = self.transport.get_write_buffer_size()
        self._intake.hold(self, max(0, unread - self._most_unread), is_answer=True)
        self._most_unread = max(unread, self._most_unread)

    def resume_writing(self) -> None:
        super().resume_writing()
        if self._reading:
            self._reading.cancel()
        if self.cycle.response_complete and not self.pipeline:
            self._let_go()

    def has_key(self) -> bool:
        """Going by the request that is arriving, or else by the one before it."""
        requests = filter(None, (self.scope, self.cycle.scope if self.cycle else None))
        return any(self._service.keyring.knows(bearer_key(dict(each["headers"]))) for each in requests)

    def refuse(self, error: OlumError, lingers: bool = True) -> None:
        self._intake.release(self)
        cycle = self.cycle
        is_answered = cycle is not None and cycle.response_started and (self._is_in_body or not cycle.response_complete)
        if not (self._is_refused or is_answered or self.pipeline or self.transport.is_closing()):
            answer = problem_response(error, {"Connection": "close"})
            head = b"".join(b"%s: %s\r\n" % header for header in answer.raw_headers)
            self.transport.write(STATUS_LINE[error.status] + head + b"\r\n" + answer.body)
            self.transport.write_eof()
        else:
            lingers = False
        if not self._is_refused:
            self._service.requests.count_refusal(error.code)
        self._is_refused = True
        self.pipeline.clear()
        if cycle:
            cycle.disconnected, cycle.body = True, bytearray()
            cycle.message_event.set()
        if lingers and not self.flow.write_paused:
            self.parser, self.url, self.headers, self.scope = cast(Any, (None, b"", None, None))  # frees the head
            self.flow.resume_reading()
            self.loop.call_later(_LINGER_SECONDS, self.transport.abort)
        else:
            self.transport.abort()

    def _refuse_as_slow(self) -> None:
        seconds = self._service.config.request_seconds
        self.refuse(RequestTooSlow(f"send the whole request within {seconds:g} s, or raise --request-seconds"))

    def _close_if_idle(self) -> None:
        self._unset_keepalive_if_required()
        self.timeout_keep_alive_task = self.loop.call_later(self.timeout_keep_alive, self.timeout_keep_alive_handler)

    def _drop_unless_read(self, unread_before: int | None) -> None:
        if (unread := self.transport.get_write_buffer_size()) == unread_before:
            self.transport.abort()
        else:
            self._reading = self.loop.call_later(self._service.config.request_seconds, self._drop_unless_read, unread)

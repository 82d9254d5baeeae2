"""One HTTP request and its answer, watched for the caller's leaving and for the answer's end."""

import asyncio
import json
from collections import deque
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any

Scope = MutableMapping[str, Any]
Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Scope, Receive, Send], Awaitable[None]]

_DISCONNECT = "http.disconnect"


class Exchange:
    """A server tells of a disconnection only after the body, so `listen` reads ahead and keeps it for the app."""

    def __init__(self, receive: Receive, send: Send, max_buffered: int) -> None:
        self._receive, self._send, self._max_buffered = receive, send, max_buffered
        self._messages: deque[Message] = deque()
        self._buffered = 0
        self._changed = asyncio.Condition()
        self._has_closed = self._is_answered = False
        self._failure: Exception | None = None
        self.status: int | None = None
        self.is_abandoned = False
        self.on_abandoned: Callable[[], object] | None = None

    async def listen(self) -> None:
        while not self._has_closed:
            async with self._changed:
                await self._changed.wait_for(lambda: self._buffered <= self._max_buffered)
            try:
                message = await self._receive()
            except Exception as error:  # as from an outer limit on the body's size
                self._failure, self._has_closed = error, True
            else:
                self._keep(message)
            async with self._changed:
                self._changed.notify_all()

    def _keep(self, message: Message) -> None:
        if message["type"] != _DISCONNECT:
            self._messages.append(message)
            self._buffered += len(message.get("body", b""))
            return
        self._has_closed, self.is_abandoned = True, not self._is_answered
        if self.on_abandoned:
            self.on_abandoned()

    async def receive(self) -> Message:
        async with self._changed:
            await self._changed.wait_for(lambda: self._messages or self._has_closed)
            if not self._messages:
                if self._failure:
                    raise self._failure
                return {"type": _DISCONNECT}
            message = self._messages.popleft()
            self._buffered -= len(message.get("body", b""))
            self._changed.notify_all()
            return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
        else:
            self._is_answered = not message.get("more_body")
        await self._send(message)

    async def refuse(self, status: int, detail: str, retry_after: int | None = None) -> None:
        body = json.dumps({"status": status, "detail": detail}).encode()
        headers = [(b"content-type", b"application/problem+json"), (b"content-length", b"%d" % len(body))]
        if retry_after:
            headers.append((b"retry-after", b"%d" % retry_after))
        await self.send({"type": "http.response.start", "status": status, "headers": headers})
        await self.send({"type": "http.response.body", "body": body})

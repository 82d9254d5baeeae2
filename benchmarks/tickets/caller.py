"""One HTTP connection to the pool. It is bare, so that 10,000 of them leave most of the machine to the service."""

import asyncio
import json
import re

POOL = "p"
LONGEST_WAIT = 60


class Caller:
    def __init__(self, reader, writer, key):
        self._reader, self._writer = reader, writer
        self._headers = "Host: 127.0.0.1" + (f"\r\nAuthorization: Bearer {key}" if key else "")

    @classmethod
    async def connect(cls, port, key=None):
        return cls(*await asyncio.open_connection("127.0.0.1", port), key)

    def close(self):
        self._writer.close()

    async def ask(self, method, path, body=None):
        """Any refusal stops the benchmark."""
        content = json.dumps(body) if body else ""
        head = f"{method} /v1/pools/{POOL}{path} HTTP/1.1\r\n{self._headers}\r\nContent-Length: {len(content)}\r\n\r\n"
        self._writer.write((head + content).encode())
        answer = await self._reader.readuntil(b"\r\n\r\n")
        text = await self._reader.readexactly(int(re.search(rb"content-length: (\d+)", answer)[1]))
        if not answer.startswith(b"HTTP/1.1 2"):
            raise RuntimeError(f"{method} {path} was refused: {text.decode()}")
        return json.loads(text)

    async def join(self, group):
        return await self.ask("POST", "/tickets", {"group": group, "wait": LONGEST_WAIT})

    async def turn(self, group):
        """The decision, once it is granted."""
        ticket = await self.join(group)
        while ticket["state"] == "waiting":
            ticket = await self.ask("GET", f"/tickets/{ticket['id']}?wait={LONGEST_WAIT}")
        return ticket["decision"]

    async def report(self, decision, seconds):
        await self.ask("POST", "/reports", {"decision_id": decision["id"], "outcome": "completed", "duration": seconds})

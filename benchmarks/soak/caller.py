"""A request is repeated until it is acknowledged and never after, so a lost write stays lost."""

import http.client
import json
from itertools import cycle
from time import monotonic, sleep

PATIENCE = 60.0
_REQUEST_SECONDS = 0.5
_RETRY_SECONDS = 0.08


class Caller:
    """One connection to one pool. It is built on http.client, which leaves most of the machine to the servers.

    It goes on to the next of its ports when it gets no answer.
    """

    def __init__(self, ports, pool, books, given_up):
        self._ports = cycle(ports)
        self._connection = http.client.HTTPConnection("127.0.0.1", next(self._ports), timeout=_REQUEST_SECONDS)
        self._path, self._books, self._given_up = f"/v1/pools/{pool}", books, given_up
        self.sent_at = 0.0
        self.repeats = 0  # of the latest request
        self.close = self._connection.close

    @property
    def port(self):
        return self._connection.port

    def insist(self, method, path, body=None, headers=None):
        """The answer. None if it is about a ticket that is gone, or one that no outage explains, which is booked."""
        give_up_at, self.repeats = monotonic() + PATIENCE, 0
        while monotonic() < give_up_at and not self._given_up.is_set():
            self.sent_at = monotonic()
            try:
                self._connection.request(method, self._path + path, body and json.dumps(body).encode(), headers or {})
                answer = self._connection.getresponse()
                status, text = answer.status, answer.read().decode()
            except (OSError, http.client.HTTPException):
                self._connection.close()
                self._connection.port = next(self._ports)
                status, text = 503, "no answer"
            if status < 300:
                return json.loads(text or "null")
            if status not in (429, 503):
                if "unknown-ticket" not in text:
                    self._books.wrong_answers.append(f"refused: {method} {path} {body} got {text}")
                return None
            self._books.retries += status == 503
            self.repeats += 1
            sleep(_RETRY_SECONDS)
        raise TimeoutError(f"{method} {path} was not acknowledged" + ("" if self._given_up.is_set() else f": {text}"))

    def report(self, task, *expected):
        body = {"decision_id": task.id, "outcome": "completed", "duration": task.duration, "reward": task.reward}
        receipt = self.insist("POST", "/reports", body)
        if receipt and expected and receipt["status"] not in expected:
            self._books.wrong_answers.append(f"report of {task.id} was {receipt['status']}, not {expected[0]}")
        task.reported = True

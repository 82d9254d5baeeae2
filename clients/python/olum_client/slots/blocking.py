"""Does the waiting and the sending for a blocking client's waiters."""

from time import sleep
from typing import TYPE_CHECKING, Any

from olum_client.answers.tasks import Receipt
from olum_client.calls import Call
from olum_client.errors import OlumError
from olum_client.slots.crowd import counted
from olum_client.slots.flusher import Flusher
from olum_client.slots.slot import Slot
from olum_client.slots.waiter import Waiter

if TYPE_CHECKING:
    from olum_client.blocking import Client


class Line:
    def __init__(self, client: "Client", options: dict[str, Any]) -> None:
        self._client, self._flusher = client, Flusher(options)

    def wait(self, waiter: Waiter) -> Slot:
        """However this ends, `leave` must follow."""
        with counted(waiter):
            while not waiter.slot:
                sleep(waiter.pause)
                waiter.note(self._client._own.attempt(waiter.request(self._client._http)))
        if not waiter.slot.decision:
            self.leave(waiter)
        return waiter.slot

    def report(self, waiter: Waiter, call: Call[Receipt | None]) -> Receipt | None:
        try:
            receipt = self._client.send(call)
        except OlumError as error:
            if not self._flusher.takes_over(call, error):
                raise
            receipt = None
        waiter.forget_ticket()
        return receipt

    def leave(self, waiter: Waiter) -> None:
        """Frees whatever the waiter still holds."""
        call = waiter.leaving()
        if call and waiter.finds_olum_down:
            self._flusher.add(call)
            return
        while call:
            try:
                call = self._client._send(call, self._client._own.attempt)
            except OlumError as error:
                self._flusher.takes_over(call, error)
                return

    def close(self) -> None:
        self._flusher.close()

"""A client for dispatchers, blocking or async. It is built on httpx, and raises the errors of `olum_client.errors`."""

from olum_client.asynchronous import AsyncClient, AsyncPool
from olum_client.blocking import Client, Pool
from olum_client.calls import Retry, Unreachable
from olum_client.dispatch import Dispatcher, Turn
from olum_client.errors import OlumError
from olum_client.operations import Decision, Ref, Ticket
from olum_client.slots.slot import Slot, WaitTimeout
from olum_client.task import GivenUp, Task

__all__ = [
    "AsyncClient",
    "AsyncPool",
    "Client",
    "Decision",
    "Dispatcher",
    "GivenUp",
    "OlumError",
    "Pool",
    "Ref",
    "Retry",
    "Slot",
    "Task",
    "Ticket",
    "Turn",
    "Unreachable",
    "WaitTimeout",
]

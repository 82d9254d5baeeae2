"""A client for dispatchers, blocking or async. It needs only httpx, and raises the errors of `olum.errors`."""

from olum.client.asynchronous import AsyncClient, AsyncPool
from olum.client.blocking import Client, Pool
from olum.client.calls import Retry, Unreachable
from olum.client.operations import Decision
from olum.client.task import GivenUp, Task
from olum.errors import OlumError

__all__ = [
    "AsyncClient",
    "AsyncPool",
    "Client",
    "Decision",
    "GivenUp",
    "OlumError",
    "Pool",
    "Retry",
    "Task",
    "Unreachable",
]

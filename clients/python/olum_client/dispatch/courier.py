"""The earlier names of flusher.py, for programs that import them."""

from olum_client.dispatch.flusher import OUTAGES
from olum_client.dispatch.flusher import Flusher as Courier

__all__ = ["OUTAGES", "Courier"]

"""ASGI middleware that makes requests wait for their tenant's turn. It needs no framework."""

from olum_client.asgi.middleware import SLOT, SlotMiddleware, header

__all__ = ["SLOT", "SlotMiddleware", "header"]

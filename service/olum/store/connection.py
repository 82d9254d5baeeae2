"""Another path to these names, which programs may import."""

from olum.redis_link.connection import PATIENCE, Connection
from olum.store.engine.calls import Call

__all__ = ["PATIENCE", "Call", "Connection"]

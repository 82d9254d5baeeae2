"""A dispatcher that goes on while Olum is away, and settles up once it is back."""

from olum_client.dispatch.dispatcher import Dispatcher
from olum_client.dispatch.turn import Turn

__all__ = ["Dispatcher", "Turn"]

"""The client package, `olum_client`, under the name that it has within Olum."""

import sys

from olum_client import *  # noqa: F403
from olum_client import __all__ as __all__
from olum_client import asynchronous, blocking, calls, heartbeats, operations, task

# So that `olum.client.calls` and the like are the same modules, and not copies.
for _module in (asynchronous, blocking, calls, heartbeats, operations, task):
    sys.modules[_module.__name__.replace("olum_client", __name__)] = _module

"""Fair sharing between tenants for Celery, on a Redis broker.

Producers stay as they are. Each worker sorts the messages of its queues into a line for each tenant, in the broker, and
takes one from the line that Olum names whenever it has a free slot.
"""

from olum_client.adapters.arguments import Lookup
from olum_client.adapters.sharing import Sharing, Unsupported
from olum_client.celery.messages import WaitingTask
from olum_client.celery.steps import share_fairly

__all__ = ["Lookup", "Sharing", "Unsupported", "WaitingTask", "share_fairly"]

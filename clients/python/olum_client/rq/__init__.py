"""Fair sharing between tenants for RQ.

Jobs stay in their queues until they start, so everything else in RQ sees them as before. Workers keep an index of each
queue by tenant, and take the first job of the tenant that Olum names.
"""

from olum_client.adapters.arguments import Lookup
from olum_client.adapters.sharing import Sharing, Unsupported
from olum_client.rq.workers import FairSimpleWorker, FairWorker

__all__ = ["FairSimpleWorker", "FairWorker", "Lookup", "Sharing", "Unsupported"]

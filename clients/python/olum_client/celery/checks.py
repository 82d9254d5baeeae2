"""What a Celery worker must be like for the adapter to serve it."""

from typing import Any

from olum_client.adapters.sharing import Sharing
from olum_client.adapters.versions import Unsupported, require_version

_POOLS = ("prefork", "thread", "solo")
# What the adapter uses beyond the documented interfaces, as far as a class shows it.
_OF_CELERY = [
    "celery.worker.state:reserved_requests",
    "celery.worker.state:active_requests",
    "celery.worker.state:task_ready",
    "celery.worker.state:should_stop",
    "celery.worker.consumer.tasks:Tasks",
    "celery.worker.consumer:Consumer.call_soon",
    "billiard.pool:TimeoutHandler.on_hard_timeout",
    *(f"celery.worker.request:Request.on_{event}" for event in ("accepted", "success", "failure", "timeout")),
]
_OF_KOMBU = [
    "kombu.transport.virtual:Transport._deliver",
    "kombu.transport.redis:QoS.restore_by_tag",
    *(
        f"kombu.transport.redis:Channel.{name}"
        for name in ("_get_pool", "_q_for_pri", "_in_poll", "_update_queue_cycle", "unacked_key", "unacked_index_key")
    ),
]


def pool_of(worker: Any) -> str:
    """The name of Celery's own pool that the worker's is, or extends."""
    modules: list[str] = [each.__module__.removeprefix("celery.concurrency.") for each in worker.pool_cls.__mro__]
    return next((name for name in modules if name in _POOLS), modules[0])


def check(worker: Any, sharing: Sharing) -> None:
    require_version("celery", "5.4", "5.7", _OF_CELERY)
    require_version("kombu", "5.3", "5.7", _OF_KOMBU)
    app = worker.app
    with app.connection_for_read() as connection:
        if (driver := connection.transport.driver_name) != "redis":
            raise Unsupported(f"Olum needs a Redis broker, and this one is {driver}")
    if not app.conf.broker_transport_options.get("ack_emulation", True):
        raise Unsupported("Olum needs the broker option ack_emulation, which is on by default")
    if (pool := pool_of(worker)) not in _POOLS:
        raise Unsupported(f"Olum works with --pool prefork, threads or solo, not {pool}")
    if sharing.learn_limits and pool != "prefork":
        raise Unsupported("learn_limits needs --pool prefork, as a thread cannot be stopped")
    if unknown := sorted(set(sharing.learn_limits) - set(app.tasks)):
        raise Unsupported(f"learn_limits names tasks that the app does not have: {', '.join(unknown)}")

"""Ties the gate into a Celery worker's start and stop."""

import logging
from time import time
from typing import Any

from celery import bootsteps, current_task, signals
from celery.exceptions import WorkerShutdown
from redis import Redis, RedisError

from olum_client.adapters.lines import Lines, require_scripts
from olum_client.adapters.purge import purge_lines
from olum_client.adapters.sharing import NO_TENANT, Sharing, Unsupported
from olum_client.celery.checks import check
from olum_client.celery.gate import Gate
from olum_client.celery.messages import SENT_HEADER, TENANT_HEADER
from olum_client.celery.presence import Presence
from olum_client.errors import OlumError

log = logging.getLogger("olum.client")


def share_fairly(app: Any, sharing: Sharing) -> None:
    """Makes the app's workers share their time between tenants. A process that only sends tasks stamps their time."""
    if any(issubclass(step, _Dispatching) for step in app.steps["worker"] if isinstance(step, type)):
        raise Unsupported("share_fairly was already called for this app")
    app.steps["worker"].add(type("OlumDispatching", (_Dispatching,), {"sharing": sharing, "name": "olum.Dispatching"}))
    app.steps["consumer"].add(_Gating)
    signals.before_task_publish.connect(_pass_on_tenant)
    signals.before_task_publish.connect(_stamp)


def _stamp(headers: dict[str, Any], **_: object) -> None:
    """Over any that a retry has inherited, as that waits anew."""
    headers[SENT_HEADER] = time()


def _pass_on_tenant(headers: dict[str, Any], **_: object) -> None:
    """The later tasks of a chain seldom have the tenant among their arguments."""
    tenant = current_task and getattr(current_task.request, TENANT_HEADER, None)
    if tenant and tenant != NO_TENANT:
        headers.setdefault(TENANT_HEADER, tenant)


def _purge_lines_too(app: Any, channel: Any) -> None:
    """For `celery worker --purge`, which has emptied the queues' own lists."""
    lines = Lines(Redis(connection_pool=channel.pool), channel.global_keyprefix)
    queues = app.amqp.queues.consume_from
    sources = [channel._q_for_pri(queue, step) for queue in queues for step in channel.priority_steps]
    log.warning("Purged %d tasks from the tenants' lines.", sum(purge_lines(lines, source) for source in sources))


class _Dispatching(bootsteps.StartStopStep):  # type: ignore[misc]
    """The dispatcher outlives the consumer's connections, and hears of the last tasks of a warm shutdown."""

    sharing: Sharing

    def include(self, worker: Any) -> bool:
        try:
            check(worker, self.sharing)
            self.dispatcher = self.sharing.dispatcher()
        except OlumError as error:
            raise SystemExit(f"Cannot share this worker between tenants: {error}") from error
        worker.olum = self
        worker.steps.insert(0, self)  # so it stops last, after the pool
        self.presence = Presence()
        return True

    def stop(self, worker: Any) -> None:
        self.dispatcher.close()

    terminate = stop


class _Gating(bootsteps.StartStopStep):  # type: ignore[misc]
    requires = ("celery.worker.consumer.tasks:Tasks",)
    gate: Gate | None = None
    _last_gate: Gate | None = None

    def start(self, consumer: Any) -> None:
        shared = consumer.controller.olum
        channel = consumer.task_consumer.channel
        try:
            require_scripts(Redis(connection_pool=channel.pool), channel.global_keyprefix)
        except Unsupported as error:
            log.critical("Cannot share this worker between tenants: %s", error)
            raise WorkerShutdown(1) from error
        if self._last_gate is None and getattr(consumer.controller, "purge", False):
            _purge_lines_too(consumer.app, channel)
        self.gate = Gate(consumer, shared.sharing, shared.dispatcher, shared.presence)
        if self._last_gate:
            self.gate.follow(self._last_gate)
        self._last_gate = self.gate
        signals.task_received.connect(self._on_received, weak=False, dispatch_uid="olum")

    def stop(self, consumer: Any) -> None:
        if gate := self.gate:
            self.gate = None
            gate.stop()
            gate.broker.close()

    def close(self, consumer: Any) -> None:
        """Unlike `stop`, this comes only with a shutdown, and before the wait for the running tasks."""
        self.stop(consumer)
        if gate := self._last_gate:
            self._last_gate = None
            try:
                consumer.controller.olum.presence.leave(gate.broker.lines)
                gate.chooser.leave()
            except RedisError as error:
                log.warning("Tasks may still wait in lines. `olum-tasks release` moves them back: %s", error)

    shutdown = close  # for a consumer that was between two connections

    def _on_received(self, request: Any, **_: object) -> None:
        if self.gate:
            self.gate.claim(request)

"""Deletes waiting tasks: all of a source, or one tenant's."""

from olum_client.adapters.lines import Lines, release

_TENANTS_AT_ONCE = 500


def purge_lines(lines: Lines, source: str, tenant: str | None = None) -> int:
    """Of Celery's messages, those that a worker has sorted."""
    heads = lines.key(source, "heads")
    tenants = [tenant] if tenant else lines.redis.hkeys(heads)
    deleted = 0
    for start in range(0, len(tenants), _TENANTS_AT_ONCE):
        deleted += lines.run_on_messages(source, "purge_messages", "lines", *tenants[start : start + _TENANTS_AT_ONCE])[
            0
        ]
    cursor = None
    while cursor != b"0":
        count, cursor = lines.run_on_messages(source, "purge_messages", "delayed", cursor or 0, *filter(None, [tenant]))
        deleted += count
    return deleted


def _purge_messages(lines: Lines, source: str, tenant: str | None) -> int:
    unsorted = 0
    if not tenant:  # first, or a worker could sort some into lines that are purged already
        unsorted, _ = lines.redis.pipeline().llen(lines.prefix + source).unlink(lines.prefix + source).execute()
    return unsorted + purge_lines(lines, source, tenant)


def _purge_jobs(lines: Lines, source: str, tenant: str | None) -> int:
    from rq import Queue

    queue = Queue.from_queue_key(source, connection=lines.redis)
    if not tenant:
        deleted = len(queue)
        queue.empty()
        release(lines, source, "rq")
        return deleted
    deleted = 0
    while lines.redis.exists(lines.key(source, f"line\n{tenant}")):
        if entry := lines.run_on(source, "take_job", tenant, ""):
            deleted += 1
            if job := queue.fetch_job(entry.partition(b"\n")[2].decode()):
                job.delete(remove_from_queue=False)
    return deleted


def purge(lines: Lines, source: str, broker: str, tenant: str | None = None) -> int:
    """How many it deleted. A task that no worker has sorted yet belongs to no tenant."""
    return (_purge_messages if broker == "celery" else _purge_jobs)(lines, source, tenant)

"""Shorthand for the tests of backups."""

import redis

from olum.store.backup.contents import open_backup
from olum.store.backup.transfer import back_up, restore
from olum.store.store import Store


def everything(url):
    """Each key's contents and expiry, read without the code under test."""
    with redis.Redis.from_url(url) as client:
        read = {
            b"hash": client.hgetall,
            b"zset": lambda key: client.zrange(key, 0, -1, withscores=True),
            b"list": lambda key: client.lrange(key, 0, -1),
            b"stream": client.xrange,
            b"set": client.smembers,
            b"string": client.get,
        }
        return {key.decode(): (read[client.type(key)](key), client.ttl(key)) for key in client.scan_iter()}


async def save(url, path, *pools, overwrite=False):
    async with Store.connect(url) as store:
        return await back_up(store, path, pools, overwrite)


async def load(url, path, *pools, replace=False):
    """Restores, and returns whether each pool replaced one."""
    with open_backup(path) as backup:
        async with Store.connect(url) as store:
            return {pool.name: was async for pool, was in restore(store, backup, backup.select(pools), replace)}

"""What is stored in Redis, and the atomic transitions that change it.

`engine` runs them. Each other folder is an area, with the Python that calls its transitions beside their Lua, except
that `repository` is how all of them read and write members.
"""

import sys
from importlib import import_module

_HOMES = {
    "olum.redis_link": ("data_folder", "embedded", "node", "outages", "server_check", "topologies", "urls"),
    "olum.store.engine": ("arguments", "calls", "codecs", "keys", "refusals", "runner", "scripts"),
    "olum.store.pools": ("changes", "settings", "settings_pages", "steps"),
    "olum.store.status": ("snapshots",),
    "olum.store.tasks": ("observations", "offers", "running"),
    "olum.store.upkeep": ("leases",),
}

# Programs may import these from here. They are the same modules, and not copies.
for _home, _names in _HOMES.items():
    for _name in _names:
        globals()[_name] = sys.modules[f"{__name__}.{_name}"] = import_module(f"{_home}.{_name}")

"""What is stored in Redis: its keys, and the atomic transitions that change it."""

import sys
from importlib import import_module

# Programs may import these from here. They are the same modules, and not copies.
for _name in ("data_folder", "embedded", "node", "outages", "server_check", "topologies", "urls"):
    globals()[_name] = sys.modules[f"{__name__}.{_name}"] = import_module(f"olum.redis_link.{_name}")

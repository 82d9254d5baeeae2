"""Read a task log as people really save it, or say which line stands in the way."""

from olum.lab.logs.options import ReadOptions
from olum.lab.logs.reader import read_log

__all__ = ["ReadOptions", "read_log"]

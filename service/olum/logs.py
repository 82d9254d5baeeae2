"""Another name for `olum.process_log`, which programs may import."""

from olum.process_log import request_id, start_logging

__all__ = ["request_id", "start_logging"]

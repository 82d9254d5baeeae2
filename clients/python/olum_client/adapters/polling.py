"""How long a worker that found nothing to start waits before it looks again."""

from random import uniform

_SHORTEST, _LONGEST = 0.005, 0.2


def pause_after(idle_seconds: float) -> float:
    """A tenth of the time that it has been idle. The jitter keeps idle workers from racing for the same task."""
    return min(_LONGEST, _SHORTEST + idle_seconds / 10) * uniform(0.5, 1)

"""How far `notify` is behind, and the warnings about that."""

from collections.abc import Iterator
from datetime import UTC, datetime

from olum.model.times import format_time
from olum.status.snapshot import Snapshot
from olum_client.answers.status import Caution, Delivery

_STUCK_SECONDS, _STUCK_FAILURES = 60, 3
_LATELY_SECONDS = 7 * 86400


def delivery(snapshot: Snapshot) -> Delivery | None:
    if (stored := snapshot.state.get("delivery")) is None:
        return None
    failed_at = stored.get("error_at")
    return {
        "behind_seconds": stored["behind_seconds"],
        "behind_events": stored["behind_events"],
        "failures": stored["failures"],
        "last_error": stored.get("error"),
        "last_error_at": failed_at and datetime.fromtimestamp(failed_at - snapshot.state["clock_offset"], UTC),
        "dropped": stored["dropped"],
    }


def delivery_cautions(snapshot: Snapshot) -> Iterator[Caution]:
    if (stored := snapshot.state.get("delivery")) is None:
        return
    behind, failures = stored["behind_seconds"], stored["failures"]
    if behind > _STUCK_SECONDS or (stored["behind_events"] and failures >= _STUCK_FAILURES):
        cause = f" The last attempt failed: {stored['error']}." if failures else ""
        remedy = "Mend that." if failures else "Check that a worker runs, and that the receiver keeps up."
        yield {
            "code": "notify-stuck",
            "message": f"The delivery of events is {format_time(max(1, round(behind)))} behind.{cause}",
            "remedy": f"{remedy} Delivery then goes on by itself, with every event that is younger than keep.",
        }
    if stored["dropped"] and snapshot.state["now"] - stored["dropped_at"] < _LATELY_SECONDS:
        yield {
            "code": "notify-dropped",
            "message": f"Events grew older than keep before they were delivered, and are lost: {stored['dropped']:,}.",
            "remedy": "Bring the receiver up to date from the status and the decisions, and set a longer keep.",
        }

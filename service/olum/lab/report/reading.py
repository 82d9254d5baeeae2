"""What a report must say about the log that it rests on."""

from olum.lab.report.page import Section
from olum.lab.tasklog import TaskLog


def log_warnings(log: TaskLog) -> list[Section]:
    """The rows that were left out and the reader's warnings, as on the terminal. No section if there are none."""
    notes = [f"Rows skipped: {count:,} {cause}." for cause, count in log.skipped.items()] + list(log.warnings)
    read = f"These figures rest on {len(log):,} tasks, read from {log.description}."
    return [Section("Warnings", "\n\n".join([*notes, read]))] if notes else []

"""What well-known senders deliver, as the settings of a source without its secret."""

from typing import Any, Literal

Preset = Literal["github", "label_studio", "prolific"]

_ANNOTATION = {
    "ref": "annotation.task",
    "outcome": "annotation.was_cancelled && 'declined' || 'completed'",
    "duration": "annotation.lead_time",
}
_SUBMISSION = {
    "ref": "resource_id",
    "outcome": "(status == 'REJECTED' && 'failed') || (status == 'RETURNED' && 'declined')"
    " || (status == 'TIMED-OUT' && 'timed_out') || (status == 'SCREENED OUT' && 'cancelled') || 'completed'",
}

PRESETS: dict[Preset, dict[str, Any]] = {
    "github": {
        "verify": {"signature_header": "X-Hub-Signature-256", "prefix": "sha256="},
        "when": "action == 'completed' && workflow_job",
        "report": {
            "ref": "workflow_job.id",
            "outcome": "workflow_job.conclusion | (@ == 'success' && 'completed') || (@ == 'failure' && 'failed')"
            " || (@ == 'timed_out' && 'timed_out') || 'cancelled'",
            "started_at": "workflow_job.started_at",
            # So that no job ends before it starts, whatever is told of one that never ran.
            "ended_at": "max([workflow_job.started_at, workflow_job.completed_at])",
        },
    },
    "label_studio": {
        "verify": {"token_header": "X-Token"},
        "when": "action == 'ANNOTATION_CREATED' || action == 'ANNOTATION_UPDATED'",
        # An annotation that is made through its API may have no lead time.
        "report": _ANNOTATION | {"ended_at": "annotation.lead_time == `null` && 'now' || `null`"},
        "amend": _ANNOTATION | {"when": "action == 'ANNOTATION_UPDATED'"},
    },
    "prolific": {
        "verify": {
            "signature_header": "X-Prolific-Request-Signature",
            "encoding": "base64",
            "signed": "{timestamp}{body}",
            "timestamp_header": "X-Prolific-Request-Timestamp",
        },
        "id_header": "X-Event-ID",
        "when": "event_type == 'submission.status.change' && contains("
        "['AWAITING REVIEW', 'APPROVED', 'REJECTED', 'RETURNED', 'TIMED-OUT', 'SCREENED OUT'], status)",
        "report": _SUBMISSION | {"ended_at": "'now'"},
        "amend": _SUBMISSION | {"when": "contains(['APPROVED', 'REJECTED', 'RETURNED'], status)"},
    },
}

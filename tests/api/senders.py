"""Deliveries in the shapes of real senders, with invented values."""

import base64
import hmac
import json
import time

SECRET = "a-secret-that-only-the-sender-has"
TOKEN = {"X-Token": SECRET}


def annotation(task, action="ANNOTATION_CREATED", lead_time=4.5, was_cancelled=False, **more):
    made = {"id": 900, "task": task, "lead_time": lead_time, "was_cancelled": was_cancelled, "completed_by": 2}
    return {"action": action, "annotation": made | more, "task": {"id": task}, "project": {"id": 1}}


def workflow_job(conclusion, action="completed", completed_at="2031-03-04T10:00:07Z"):
    times = {"started_at": "2031-03-04T10:00:00Z", "completed_at": completed_at}
    return {"action": action, "workflow_job": {"id": 70000000001, "conclusion": conclusion} | times}


def submission(status):
    return {"event_type": "submission.status.change", "resource_id": "s1", "participant_id": "p1", "status": status}


def as_bytes(body):
    return body if isinstance(body, bytes) else json.dumps(body).encode()


def _hmac(secret, before, body):
    return hmac.digest(secret.encode(), before.encode() + as_bytes(body), "sha256")


def github(body, secret=SECRET, age=0):
    return {"X-Hub-Signature-256": f"sha256={_hmac(secret, '', body).hex()}"}


def prolific(body, secret=SECRET, age=0):
    sent = str(int(time.time() - age))
    signature = base64.b64encode(_hmac(secret, sent, body))
    return {"X-Prolific-Request-Signature": signature, "X-Prolific-Request-Timestamp": sent}


def zendesk(body, secret=SECRET, age=0):
    sent = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() - age))
    signature = base64.b64encode(_hmac(secret, sent, body))
    return {"X-Zendesk-Webhook-Signature": signature, "X-Zendesk-Webhook-Signature-Timestamp": sent}


def stripe(body, secret=SECRET, age=0):
    sent = int(time.time() - age)
    return {"Stripe-Signature": f"t={sent},v1={'0' * 64},v1={_hmac(secret, f'{sent}.', body).hex()},v0=00"}

"""Fields that a batch system does not write, and that take several of its own to work out."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

Derived = dict[str, str | None]
_RESCHEDULED, _OVER_A_LIMIT = 25, 37


def judge_grid_engine(job: Mapping[str, str]) -> dict[str, str]:
    """Raises ValueError or LookupError if its codes cannot be read."""
    if job.get("pe_taskid", "NONE") != "NONE":
        return {"outcome": "job step"}
    failed, exit_status = (float(job[name].split()[0]) for name in ("failed", "exit_status"))
    limit = re.search(r"\bh_rt=(\d+(?::\d\d:\d\d)?)", job.get("category", ""))
    outcome = "failed" if failed or exit_status else "completed"
    if job.get("start_time", "0") in ("0", "0.0"):
        outcome = "never started"
    # Code 37 also stands for a limit of memory, so a known limit of time decides.
    elif failed == _RESCHEDULED or (failed == _OVER_A_LIMIT and not limit):
        outcome = "timed_out"
    return {"outcome": outcome, "h_rt": limit[1] if limit else ""}


def of_grid_engine(record: dict[str, Any]) -> Derived:
    job = {name: value for name, value in record.items() if value and isinstance(value, str)}
    try:
        verdict = judge_grid_engine(job)
    except (ValueError, LookupError):  # which no status word matches, so the row is refused
        verdict = {"outcome": f"failed {job.get('failed')}, exit_status {job.get('exit_status')}"}
    return {name: verdict.get(name) for name in ("outcome", "h_rt")}


def of_kubernetes(record: dict[str, Any]) -> Derived:
    """Of a job, a pod, or a workflow of Argo or Tekton."""
    outcome, end = _kubernetes_ending(record.get("status"))
    return {"outcome": outcome, "end": _text(record, "status", "completionTime") or end, "cpus": _cpus(record)}


def _kubernetes_ending(status: object) -> tuple[str, str | None]:
    for condition in _items(status, "conditions"):
        found = (_text(condition, "type"), (_text(condition, "status") or "").lower())
        # A job that failed has no completionTime.
        at = _text(condition, "lastTransitionTime")
        if found in (("Complete", "true"), ("Succeeded", "true")):
            return "completed", at
        if found in (("Failed", "true"), ("Succeeded", "false")):
            late = re.search("DeadlineExceeded|Timeout", _text(condition, "reason") or "")
            return "timed_out" if late else "failed", at
    containers = _items(status, "initContainerStatuses") + _items(status, "containerStatuses")
    ends = [_text(each, "state", "terminated", "finishedAt") for each in containers]
    end = _text(status, "finishedAt") or max(filter(None, ends), default=None)
    is_late = _text(status, "message") == "Step exceeded its deadline"  # Argo gives no reason
    if is_late or _text(status, "reason") in ("DeadlineExceeded", "Evicted"):
        return "timed_out", end
    phase = _text(status, "phase") or ("completed" if _text(status, "completionTime") else "running")
    return "running" if phase == "Unknown" else phase, end


def _cpus(record: dict[str, Any]) -> str | None:
    """What its pods ask for together. A pod that asks for nothing counts as one CPU."""
    pod = _at(record, "spec", "template", "spec") or record.get("spec")
    asked = [
        _text(container, "resources", "requests", "cpu") or _text(container, "resources", "limits", "cpu") or "0"
        for container in _items(pod, "containers")
    ]
    # A workflow's parallelism is only a cap on steps that it may not have.
    at_once = (None if _at(record, "status", "startedAt") else _text(record, "spec", "parallelism")) or "1"
    try:
        pods = min(float(at_once), float(_text(record, "spec", "completions") or at_once))
        cpus = sum(float(each[:-1]) / 1000 if each.endswith("m") else float(each) for each in asked)
    except ValueError:
        return None
    return f"{pods * (cpus or 1):g}"


def _at(value: object, *path: str) -> object:
    for name in path:
        value = value.get(name, value.get(_snake_case(name))) if isinstance(value, dict) else None
    return value


@cache
def _snake_case(name: str) -> str:
    """As the Python client spells it."""
    return re.sub("(?=[A-Z])", "_", name).lower()


def _text(value: object, *path: str) -> str | None:
    found = _at(value, *path)
    return str(found) if isinstance(found, str | bool) else None


def _items(value: object, *path: str) -> list[object]:
    found = _at(value, *path)
    return found if isinstance(found, list) else []

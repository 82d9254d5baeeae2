"""sacct lists the steps of each job as rows of their own, and cuts long values short."""

import numpy as np

from olum.errors import InvalidInput
from olum.lab.logs.sheet import Mask, Sheet, mask

_AUTOMATIC_STEPS = ["batch", "extern", "interactive"]
_NO_TIME = r"^[0:-]*$"
_FIX = "run sacct again with -X, or with JobID among its fields"


def skip_steps(sheet: Sheet) -> None:
    # A step has no user, partition or time limit.
    of_jobs = [column for column in sheet.candidates.get("not_of_steps", []) if sheet.filled(column)]
    bare = mask(of_jobs[0].is_null()) if of_jobs else np.zeros_like(sheet.live)
    if "job" in sheet:
        job = sheet.cells("job")
        dotted = mask(job.str.contains(".", literal=True))
        if dotted[sheet.live].all():  # steps need jobs, so these are ids such as 7.0 or 7.server
            dotted = dotted & bare
        steps = dotted | (mask(job.str.ends_with("+")) & bare)
        if not of_jobs and "job_name" in sheet:
            steps |= mask(job.str.ends_with("+") & sheet.cells("job_name").is_in(_AUTOMATIC_STEPS))
    elif of_jobs:
        steps = bare
    elif "job_name" in sheet:
        steps = _steps_by_name(sheet)
    else:
        steps = bare
        sheet.account.warnings.append(f"No column tells jobs from their steps. If steps are listed, {_FIX}.")
    sheet.skip(steps, "job step")


def _steps_by_name(sheet: Sheet) -> Mask:
    """A job comes just before its automatic steps. Any other row that took time may be a job, or a step of srun."""
    steps = mask(sheet.text("job_name").is_in(_AUTOMATIC_STEPS))
    idle = mask(sheet.cells("duration").str.contains(_NO_TIME)) if "duration" in sheet else np.zeros_like(steps)
    unclear = sheet.live & ~steps & ~np.append(steps[1:], False) & ~idle
    if steps.any() and unclear.any():
        raise InvalidInput(f"{sheet.cite(unclear, 'job_name')} may be a job or a step of the job above; {_FIX}")
    return steps


def mend_cut_values(sheet: Sheet) -> None:
    if "duration" in sheet and sheet.cells("duration").str.ends_with("+").any():
        # From ten days on, the seconds no longer fit.
        sheet.use("duration", sheet.cells("duration").str.replace(r"^(\d+-\d\d:\d\d):?\+$", "${1}:00"))
    for role in ("group", "parent", "kind"):
        if role in sheet and (cut := mask(sheet.text(role).str.ends_with("+"))).any():
            sheet.account.warnings.append(
                f"sacct cut names short, as in {sheet.cite(cut, role)}, so different ones may count as one. "
                "With -P it prints them whole."
            )

"""Find the format, the header and the separator from the first lines of a text table."""

import csv
import re
from dataclasses import dataclass

from olum.errors import InvalidInput
from olum.lab.logs.columns import assign, recognise
from olum.lab.logs.formats import SWF, SWF_FIELDS, Format
from olum.lab.logs.options import ReadOptions
from olum.lab.logs.text import COMMENTS

SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars"}
_SWF_ROW = re.compile(r"\s*(-?[\d.]+\s+){17}-?[\d.]+\s*")
_SLURM_STATE = re.compile(r"\|(COMPLETED|FAILED|CANCELLED|TIMEOUT|RUNNING|PENDING|PREEMPTED)\b")


@dataclass(frozen=True)
class Layout:
    kind: Format
    header: list[str]
    roles: dict[str, int]
    separator: str = ""  # a space stands for any run of blanks; JSON Lines has none
    lines_above: int = 0  # the header and whatever precedes it


def find_layout(head: list[str], options: ReadOptions) -> Layout:
    rows = [line for line in head if line.strip() and not line.lstrip().startswith((";", *COMMENTS))]
    if options.format == "swf" or (
        not options.format and not options.fields and any(map(_SWF_ROW.fullmatch, rows[:5]))
    ):
        return Layout(SWF, SWF_FIELDS, assign(SWF_FIELDS, SWF, options), " ")
    if options.fields:
        separator = min(SEPARATORS, key=lambda mark: _misfit(rows[:50], mark, len(options.fields)))
        return _layout(list(options.fields), separator, 0, options)
    failures: list[tuple[int, int, str, InvalidInput]] = []
    for number, line in enumerate(head[:100], 1):
        for separator in SEPARATORS:
            if len(header := _split(line, separator)) > 1:
                try:
                    return _layout(header, separator, number, options)
                except InvalidInput as error:
                    failures.append((sum(map(bool, header)), number, line, error))
    if not failures:
        raise InvalidInput(
            f"no line has columns separated by {', '.join(SEPARATORS.values())}; "
            f"it begins {''.join(head).strip()[:60]!r}. From Slurm, use sacct -P"
        )
    _, number, line, failure = max(failures, key=lambda failure: failure[0])
    if _SLURM_STATE.search(line):
        raise InvalidInput(
            f"line {number} looks like sacct output, but no header says which of its {line.count('|') + 1} fields is "
            "which; give the list that sacct got, such as --fields JobID,User,Elapsed,State"
        )
    raise InvalidInput(f"line {number}: {failure}. If the file has no header, give --fields")


def _layout(header: list[str], separator: str, lines_above: int, options: ReadOptions) -> Layout:
    kind = recognise(header, separator, options)
    return Layout(kind, header, assign(header, kind, options), separator, lines_above)


def _misfit(rows: list[str], separator: str, width: int) -> int:
    return sum(abs(count - width) if (count := len(_split(row, separator))) > 1 else 1000 for row in rows)


def _split(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])]

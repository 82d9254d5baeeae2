"""Find the header of a text table, and how its lines are cut into cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice
from operator import attrgetter
from typing import TextIO

from olum.errors import InvalidInput
from olum.lab.logs.advice import NoDuration
from olum.lab.logs.columns import has_slurm_state, is_sacct_header, recognise
from olum.lab.logs.delimited import BLANKS, read_delimited
from olum.lab.logs.fixed_width import Spans, read_fixed_width, spans_between_blanks, spans_of_rule
from olum.lab.logs.formats import SACCT, SWF, SWF_FIELDS, TABLE
from olum.lab.logs.layout import Layout, Source
from olum.lab.logs.nested import NoTasksInside, is_embedded, open_records
from olum.lab.logs.options import ReadOptions
from olum.lab.logs.sacct_rows import read_sacct_rows
from olum.lab.logs.sheet import Account
from olum.lab.logs.spaced import Spacing, read_spaced, spacing_of_fields, spacings_of_header
from olum.lab.logs.text import COMMENTS
from olum.lab.logs.titles import split_units

_SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars", "\u2502": "box lines"}
_SEPARATED = re.compile("[,\t;|\u2502]")
_NO_TABLES = {
    "XML or HTML": r"\s*<[?!a-zA-Z][^>]*>\s*<",
    "YAML": r"(---\n)?(- )?\w+:( .*)?\n *(- )?\w+:\s",
    "a list of attributes": r"(\w+ = .*\n){3}",
    "lines of name=value": r"(\w+=(\"[^\"]*\"|\S*) +){2}",
}
_SWF_START = re.compile(r"\s*;\s*UnixStartTime:\s*([0-9]+)")
_SWF_ROW = re.compile(r"\s*(-?[\d.]+\s+){17}-?[\d.]+(\s|$)")
_FIGURE = re.compile(r"[-+$]?\d[\d.,:/T -]*")
_HEADER_WITHIN = 100
_ASK_FOR_SACCT_FIELDS = ". If it is from sacct, give the list that sacct got, such as --fields JobID,User,Elapsed,State"


@dataclass(frozen=True)
class _Header:
    titles: list[str]
    lines_above: int  # itself and whatever precedes it
    separator: str = ""
    spans: Spans | None = None
    spacing: Spacing | None = None

    @property
    def cut(self) -> str:
        return self.spacing.gap if self.spacing else self.separator


_Tried = tuple[_Header, Layout | InvalidInput]


def open_table(head: list[str], stream: TextIO, account: Account) -> Source:
    options = account.options
    rows = [line for line in head if line.strip() and not line.lstrip().startswith((";", *COMMENTS))]
    if options.format == "swf" or (not options.format and not options.fields and any(map(_SWF_ROW.match, rows[:5]))):
        layout = Layout.of(SWF, SWF_FIELDS, options)
        account.origin = next((float(found[1]) for line in head if (found := _SWF_START.match(line))), 0.0)
        return Source("", layout, read_delimited(stream, layout, BLANKS, 0, account))
    sample = "".join(rows)
    header, result = _best([_given_header(rows, options)] if options.fields else _headers(head), sample, options)
    if isinstance(result, Layout):
        return _open(header, result, rows, stream, account)
    some = _first_rows(header, rows, head)
    if not any(is_embedded(cell) for row in some for cell in row.values()):
        raise _no_header(header, result.advised(some) if isinstance(result, NoDuration) else result, options)
    table = _open(header, _every_column(header), rows, stream, account)
    try:
        source = open_records({"": list(_records(table))}, table.title, "line", account)
    except NoTasksInside as error:
        raise _no_header(header, error, options) from None
    return replace(source, usual_mark=table.usual_mark)


def _open(header: _Header, layout: Layout, rows: list[str], stream: TextIO, account: Account) -> Source:
    separator, above = header.separator, header.lines_above
    if header.spans:
        parts = read_fixed_width(stream, layout, header.spans, above, account)
        return Source("a table of fixed widths", layout, parts, layout.kind.decimal)
    if header.spacing:
        parts = read_spaced(stream, layout, header.spacing, above, account)
        return Source("a table separated by spaces", layout, parts, layout.kind.decimal)
    # sacct quotes nothing, so a quote in a job's name is text. A spreadsheet that saved its output may have.
    sample = "".join(rows)
    quoted = '\n"' in f"\n{sample}" or (separator in ",;\t" and f'{separator}"' in sample and _is_even(rows, separator))
    read = read_sacct_rows if separator not in _SEPARATORS or (layout.kind is SACCT and not quoted) else read_delimited
    title = f"a table separated by {_SEPARATORS.get(separator, repr(separator))}"
    # Where commas separate the fields, 1.234 has a decimal point.
    usual_mark = "point" if separator == "," else layout.kind.decimal
    return Source(title, layout, read(stream, layout, separator, above, account), usual_mark)


def _every_column(header: _Header) -> Layout:
    return Layout(TABLE, header.titles, {"any": list(range(len(header.titles)))}, header.separator)


def _first_rows(header: _Header, rows: list[str], head: list[str]) -> list[dict[str, str | None]]:
    stream, lenient = io.StringIO("".join(head)), Account(ReadOptions(skip_bad_rows=True))
    return [record for _, record in islice(_records(_open(header, _every_column(header), rows, stream, lenient)), 50)]


def _records(table: Source) -> Iterator[tuple[int, dict[str, str | None]]]:
    for part in table.parts:
        for line, *cells in part.iter_rows():
            yield line, dict(zip(table.layout.header, cells, strict=True))


def _headers(head: list[str]) -> Iterator[_Header]:
    """Each way in which one of the first lines might be the header."""
    for number, line in enumerate(head[:_HEADER_WITHIN], 1):
        if spans := spans_of_rule("".join(head[number : number + 1])):
            yield _Header([line[start:end].strip() for start, end in spans], number + 1, spans=spans)
        for separator in _SEPARATORS:
            if len(titles := _split(line, separator)) > 1:
                yield _Header(titles, number, separator)
        other = re.match(r"[A-Za-z]+([^A-Za-z\n]+)", line)  # from sacct's --delimiter
        if other and other[1] not in _SEPARATORS and is_sacct_header(titles := line.rstrip("\n").split(other[1])):
            yield _Header(titles, number, other[1])
    number, line = next((number, line) for number, line in enumerate(head, 1) if line.strip())
    if not _SEPARATED.search(line):
        rows = [row for row in head[number:] if not row.startswith(COMMENTS)]
        spans = spans_between_blanks([line, *rows])
        if _are_columns(spans, line, rows):
            yield _Header(line.split(), number, spans=spans)
        elif len(line) < 60:  # a single column
            yield _Header(_split(line, ";"), number, ";")
    for number, line in enumerate(head[:_HEADER_WITHIN], 1):
        if not _SEPARATED.search(line):
            yield from (_Header(each.titles, number, spacing=each) for each in spacings_of_header(line, head[number:]))


def _are_columns(spans: Spans, line: str, rows: list[str]) -> bool:
    if not 1 < len(spans) == len(line.split()) or '"' in line:
        return False
    empty = [(start, end) for start, end in spans if not any(row[start:end].strip() for row in rows)]
    # A unit with nothing under it belongs to the title before it.
    return spans[-1] not in empty and not any(split_units(line[start:end])[1] for start, end in empty)


def _best(headers: Iterable[_Header], sample: str, options: ReadOptions) -> _Tried:
    """The first with a group and a duration, or else the one with most words: a title may say "duration" too."""
    tried: list[_Tried] = []
    for header in headers:
        try:
            kind = recognise(header.titles, header.separator, sample, options)
            layout = Layout.of(kind, header.titles, options, header.separator)
        except InvalidInput as error:
            tried.append((header, error))
            continue
        if all(layout.merit):
            return header, layout
        tried.append((header, layout))
    if any(isinstance(result, Layout) and not header.spacing for header, result in tried):
        tried = [each for each in tried if not each[0].spacing]  # any text has spaces
    rows = _rows_of_other_tables([header for header, _ in tried])
    tried = [each for each in tried if id(each[0]) not in rows or isinstance(each[1], Layout)]
    best = max(tried, key=_likelihood, default=None)
    if best and isinstance(best[1], Layout):
        return best
    for name, sign in _NO_TABLES.items():
        if re.match(sign, sample):
            raise InvalidInput(f"it is {name}, and no table; export it as CSV or as JSON objects")
    if best and len(best[0].titles) > 1:
        return best
    raise InvalidInput(_no_table(sample, options))


def _rows_of_other_tables(headers: list[_Header]) -> set[int]:
    """By id, those that cut a row of a table above them at another mark, such as the commas inside a cell."""
    tops: set[tuple[str, int]] = set()
    rows: set[int] = set()
    by_line = attrgetter("lines_above")
    for _, group in groupby(sorted(headers, key=by_line), key=by_line):
        cuts = {(header.cut, len(header.titles)): header for header in group}
        if fitting := cuts.keys() & tops:
            rows.update(id(header) for shape, header in cuts.items() if shape not in fitting)
        else:
            tops.update(shape for shape, header in cuts.items() if _may_be_titles(header.titles))
    return rows


def _may_be_titles(titles: list[str]) -> bool:
    return sum(map(bool, titles)) > 1 and not any(map(_FIGURE.fullmatch, titles))


def _is_word(title: str) -> bool:
    return bool(title) and not _FIGURE.fullmatch(title)


def _likelihood(tried: _Tried) -> int:
    return sum(map(_is_word, tried[0].titles))


def _no_table(sample: str, options: ReadOptions) -> str:
    fix = _ASK_FOR_SACCT_FIELDS if has_slurm_state(sample) and not options.fields else ". Export it as JSON or CSV"
    marks = ", ".join(_SEPARATORS.values())
    return f"no line has columns separated by {marks} or spaces; it begins {sample.strip()[:60]!r}{fix}"


def _no_header(header: _Header, error: InvalidInput, options: ReadOptions) -> InvalidInput:
    if options.fields:
        return error
    if not any(map(_FIGURE.fullmatch, header.titles)):
        return InvalidInput(f"line {header.lines_above}: {error}")
    fields = len(header.titles)
    if any(map(has_slurm_state, header.titles)):
        return InvalidInput(f"no header says which of its {fields} fields is which{_ASK_FOR_SACCT_FIELDS}")
    return InvalidInput(
        f"no line names a duration, or a start and an end. Line {header.lines_above} begins {header.titles[:4]}; "
        f"if the file has no header, name its {fields} columns with --fields"
    )


def _given_header(rows: list[str], options: ReadOptions) -> _Header:
    titles, some = list(options.fields), rows[:50]
    others = re.findall(r"(?:COMPLETED|FAILED|TIMEOUT)([^\w\s]+)|([^\w\s]+)(?:COMPLETED|FAILED|TIMEOUT)", "".join(some))
    separators = [*_SEPARATORS, *sorted({before or after for after, before in others} - {'"', *_SEPARATORS})]
    separator = min(separators, key=lambda mark: _misfit(some, mark, len(titles)))
    spans = spans_between_blanks(rows)
    if len(spans) == len(titles) and _misfit(some, separator, len(titles)) > len(some):
        return _Header(titles, 0, spans=spans)
    if _misfit(some, separator, len(titles)) > len(some) and (spacing := spacing_of_fields(titles, some)):
        return _Header(titles, 0, spacing=spacing)
    return _Header(titles, 0, separator)


def _is_even(rows: list[str], separator: str) -> bool:
    return len({len(row) for row in csv.reader(rows[:200], delimiter=separator)}) == 1


def _misfit(rows: list[str], separator: str, width: int) -> int:
    return sum(abs(count - width) if (count := len(_split(row, separator))) > 1 else 1000 for row in rows)


def _split(line: str, separator: str) -> list[str]:
    if separator not in _SEPARATORS:
        return line.split(separator)
    return [cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])]

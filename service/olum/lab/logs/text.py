"""From a file's bytes to its text: compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO, Any, TextIO

import charset_normalizer

from olum.errors import InvalidInput

BLOCK = 1 << 22
COMMENTS = ("#", "//", "```")
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "Parquet",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_CODE_PAGES = [*(f"cp{n}" for n in (*range(1250, 1259), 874, 932, 949, 950)), "gb18030", "euc_jp", "koi8_r"]


def open_text(file: IO[bytes], encoding: str | None, warnings: list[str]) -> TextIO:
    """A stream that can be rewound, in which every line ends with a line feed."""
    start = _start(file)
    data = next((unpack(file) for magic, unpack in _COMPRESSIONS.items() if start.startswith(magic)), file)
    start = _start(data)
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InvalidInput(f"it is {kind}; unpack it, or save it as CSV")
    try:
        return io.TextIOWrapper(data, encoding or _marked(start) or _guess(data, warnings))
    except LookupError:
        raise InvalidInput(f"--encoding {encoding} is unknown; try utf-8, cp1252 or shift_jis") from None


def blocks(stream: TextIO) -> Iterator[str]:
    """Runs of whole lines. Byte-order marks go, also those left inside by joining files, as does the DOS end mark."""
    while block := stream.read(BLOCK):
        block = (block + stream.readline()).replace("\ufeff", "").removesuffix("\x1a")
        yield block if block.endswith("\n") else block + "\n"


def first_lines(stream: TextIO, count: int) -> list[str]:
    lines = [line.lstrip("\ufeff") for line in islice(stream, count)]
    stream.seek(0)
    return lines


def _start(data: IO[bytes]) -> bytes:
    start = data.read(1024)
    data.seek(0)
    return start


def _marked(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every ASCII character.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(chunks: Iterator[bytes]) -> bool:
    try:
        for _ in codecs.iterdecode(chunks, "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _guess(data: IO[bytes], warnings: list[str]) -> str:
    is_utf8 = _is_utf8(iter(lambda: data.read(BLOCK), b""))
    data.seek(0)
    if is_utf8:
        return "utf-8"
    legacy: dict[int, bytes] = {}
    unicode_lines = 0
    for number, line in enumerate(data, 1):
        if line.isascii():
            continue
        if _is_utf8(iter([line])):
            unicode_lines += 1
        elif len(legacy) < 200:
            legacy[number] = line
        else:
            break
    data.seek(0)
    number, line = next(iter(legacy.items()))
    encoding = None if unicode_lines >= len(legacy) else _code_page(b"".join(legacy.values()))
    if encoding is None:
        cause = "is not UTF-8, though other lines are" if unicode_lines else "is in no encoding that can be told"
        raise InvalidInput(f"line {number} {cause}: {line[:60]!r}; mend it, or give --encoding")
    shown = line.decode(encoding, "replace").strip()[:80]
    warnings.append(
        f"The file is not UTF-8 and was read as {encoding}, in which line {number} is {shown!r}. "
        "If that is wrong, give --encoding."
    )
    return encoding


def _code_page(sample: bytes) -> str | None:
    # A few accents fit many code pages equally well, and then the commonest is the best guess. Other scripts
    # show in runs of such bytes.
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):
        return _WESTERN
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else None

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
from olum.lab.logs.sheet import Account

BLOCK = 1 << 22
_HEAD_LINES = 1000
COMMENTS = ("#", "//", "```")
# What a database's shell prints around the rows: rules, and their count.
FRAME = re.compile(r"[-=+\s\u2500-\u257f]*|\(?\d+ rows?( in set.*| affected)?\)?\s*")
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_NOT_TEXT = {
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_UTF8_ACCENT = re.compile(rb"\xc3[\xa0-\xbf]")
_CLEAR_LANGUAGE = 0.5
_CODE_PAGES = [*(f"cp{n}" for n in (*range(1250, 1259), 874, 932, 949, 950)), "gb18030", "euc_jp", "koi8_r"]


def unpacked(file: IO[bytes]) -> IO[bytes]:
    start = first_bytes(file)
    return next((unpack(file) for magic, unpack in _COMPRESSIONS.items() if start.startswith(magic)), file)


def open_text(data: IO[bytes], account: Account) -> TextIO:
    """A stream that can be rewound, in which every line ends with a line feed."""
    encoding, start = account.options.encoding, first_bytes(data)
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InvalidInput(f"it is {kind}; unpack it")
    try:
        if known := encoding or _marked(start):
            return io.TextIOWrapper(data, known)
        return io.TextIOWrapper(data, _guess(data, account), errors="replace")
    except LookupError:
        raise InvalidInput(f"--encoding {encoding} is unknown; try utf-8, cp1252 or shift_jis") from None


def blocks(stream: TextIO) -> Iterator[str]:
    """Runs of whole lines. Byte-order marks go, also those left inside by joining files, as does the DOS end mark."""
    while block := stream.read(BLOCK):
        block = (block + stream.readline()).replace("\ufeff", "").removesuffix("\x1a")
        yield block if block.endswith("\n") else block + "\n"


def first_lines(stream: TextIO) -> list[str]:
    lines = [line.lstrip("\ufeff") for line in islice(stream, _HEAD_LINES)]
    stream.seek(0)
    return lines


def first_bytes(data: IO[bytes]) -> bytes:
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


def _guess(data: IO[bytes], account: Account) -> str:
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
    sample = b"".join(legacy.values())
    if unicode_lines >= len(legacy) or (_is_western(sample) and _UTF8_ACCENT.search(sample)):
        account.has_stray_bytes = True
        return "utf-8"
    encoding = _WESTERN if _is_western(sample) else _code_page(sample, number, account)
    shown = line.decode(encoding, "replace").strip()[:80]
    account.warnings.append(
        f"The file is not UTF-8 and was read as {encoding}, in which line {number} is {shown!r}. "
        "If that is wrong, give --encoding."
    )
    return encoding


def _is_western(sample: bytes) -> bool:
    """A few accents fit many code pages, so the commonest is the best guess. Other scripts come in runs."""
    return not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample)


def _code_page(sample: bytes, number: int, account: Account) -> str:
    # Column after column of ASCII would drown the few words that show the language.
    words = b" ".join(dict.fromkeys(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", sample)))
    matches = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES)
    best = matches.best()
    if best is None or best.coherence < _CLEAR_LANGUAGE:
        readings = [f"{str(match)[:12]!r} in {match.encoding}" for match in islice(matches, 6)]
        account.encoding_doubt = f"line {number} is not UTF-8, and too little text shows its code page; give --encoding"
        account.encoding_doubt += f". It reads {', '.join(readings)}" if readings else ""
    return best.encoding if best else "latin-1"

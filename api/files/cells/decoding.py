"""Bytes to text, in whichever encoding they were saved."""

import codecs
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from sublra.files.source import Bytes, Source
from sublra.oracle.memory import require_memory

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: What Windows saves around the world. Among all of Python's codecs, a guess from a few words is mostly wrong.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "gbk", "cp932", "cp949", "cp950"]
_SAMPLE, _START = 1 << 16, 1 << 19


def read_text(source: Source, encoding: str | None, notes: list[str]) -> str:
    """The text in composed form (NFC), with line feeds for line ends. A guessed encoding is added to `notes`."""
    data = source.content()
    # One wide character makes Python keep up to 4 bytes for each of the others.
    copies = 2 if np.frombuffer(data, np.uint8).max() < 128 else 5
    require_memory(copies * source.size, "Reading it as text", "Save it as .npy, which is memory-mapped.")
    encoding = encoding or _marked(data[:_SAMPLE])
    try:
        text = str(data, encoding or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is unknown. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].count(b"\n") + 1
            raise ValueError(f"line {line:,} is not valid {encoding}. Name its encoding with --encoding.") from None
        _require_text(data[:_SAMPLE].decode("latin-1"))
        text = _guess(data[:], notes)
    _require_text(text[:_SAMPLE])
    return tidy(text)


def read_start(data: Bytes) -> str | None:
    """The first lines of a file, if they are UTF-8 and much more follows. The rest may never need decoding."""
    end = data.find(b"\n", _START) + 1
    if 0 < 4 * end < len(data) and data.find(b"\0", 0, end) < 0 and data[:end].count(b"\n") > 12:
        with suppress(UnicodeDecodeError):
            return tidy(data[:end].decode())
    return None


def tidy(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.replace("\0", " ").replace("\ufeff", "").removesuffix("\x1a"))


def estimate_counts(text: str | Bytes) -> Counter[str]:
    """About how often line ends and separators occur, from windows spread over the text."""
    windows = [text[start : start + 4096] for start in range(0, len(text), max(4096, len(text) // 64))]
    sample = "".join(window if isinstance(window, str) else window.decode("latin-1") for window in windows)
    return Counter({sign: round(sample.count(sign) * len(text) / max(1, len(sample))) for sign in "\n\t;|, "})


def lines(text: str, skip: int = 0) -> Iterator[str]:
    """The lines with their ends, one at a time. The first `skip` come out empty, so the others keep their numbers."""
    start = number = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end] if number >= skip else "\n"
        start, number = end, number + 1


def _marked(data: bytes) -> str | None:
    """The wide encoding shown by a byte-order mark, or by a zero in every other byte."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:_SAMPLE:2], data[1:_SAMPLE:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 20:
            return encoding
    return None


def _require_text(sample: str) -> None:
    if len(re.findall(r"[\0-\x08\x0e-\x19]", sample)) > 1 + len(sample) / 30:
        raise ValueError("this is neither text nor a known format. Save the data as CSV, .xlsx, Parquet or .npy.")


def _guess(data: bytes, notes: list[str]) -> str:
    text = data.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    if len(re.findall("[^\0-\x7f\udc80-\udcff]", text)) >= 2 * strays:
        notes.append("read as UTF-8 with some bytes of cp1252 in it. If that garbles the text, pass --encoding.")
        return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)
    for encoding in _candidates(data):
        with suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            notes.append(f"not UTF-8, so read as {encoding}. If that garbles the text, pass --encoding.")
            break
    return text


def _candidates(data: bytes) -> list[str]:
    """Encodings, likeliest first. The last one decodes anything."""
    from charset_normalizer import from_bytes

    cells = (match[0] for match in re.finditer(rb"[^\r\n,;\t\"]+", data))
    sample = b" ".join(islice((cell for cell in cells if not cell.isascii()), 2000))
    # Accents lie scattered among ASCII letters. A double-byte page would merge each with its neighbour.
    accents = sum(len(run) for run in re.findall(rb"[\x80-\xff]+", sample) if len(run) <= 2)
    if accents > 0.8 * len(re.findall(rb"[\x80-\xff]", sample)) and 2 * accents <= len(
        re.findall(rb"[A-Za-z]", sample)
    ):
        return ["cp1252", "cp1250", "latin-1"]
    return [*(match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)), "cp1252", "latin-1"]

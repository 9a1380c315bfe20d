"""Matrix Market files, checked before scipy's parser sees them."""

import io
import re

from sublra.files.model import Items, Reading, quote
from sublra.files.source import Source, damaged, require_content
from sublra.oracle.memory import require_memory

_TOP = re.compile(rb"(?P<banner>.*)\n(?:[ \t\r]*(?:%.*)?\n)*[ \t]*(?P<sizes>\d+(?:[ \t]+\d+){1,2})[ \t\r]*\n")
_NUMERALS = b"0123456789+-.eE \t\r\n"


def read_matrix_market(source: Source, reading: Reading) -> Items:
    import scipy.io

    require_memory(3 * source.size, "Reading it", "Save it with scipy.sparse.save_npz, or as .npy.")
    with source.open() as file:
        content = file.read() + b"\n"
    if not (top := _TOP.match(content)):
        raise ValueError("this Matrix Market file has no line of sizes. Copy or export it again.")
    rows, columns, *stored = map(int, top["sizes"].split())
    entries = stored[0] if stored else rows * columns
    claim = f"{rows:,} × {columns:,} with {entries:,} entries"
    triangle = not stored and b"general" not in top["banner"].lower()
    if (entries - rows if triangle else 2 * entries) > source.size:  # An entry takes a digit and a line end.
        require_content(claim, (16 if stored else 8) * entries, source.size)
    require_memory(32 * entries + 8 * rows, f"A matrix of {claim}", "Check the sizes in its header.")
    _require_numbers(content, top.end())
    with damaged("Matrix Market file"):
        matrix = scipy.io.mmread(io.BytesIO(content))
    return Items(matrix, origin=1)


def _require_numbers(content: bytes, start: int) -> None:
    """scipy ignores the rest of a line after a stray character, so that 2,5 is 2, and crashes on a zero byte."""
    if strays := content[start:].translate(None, _NUMERALS):
        place = content.index(strays[:1], start)
        line = content[content.rfind(b"\n", 0, place) + 1 : content.index(b"\n", place)].decode(errors="replace")
        number = content.count(b"\n", 0, place) + 1
        raise ValueError(f"line {number} holds {quote(line.strip())}, where finite numbers belong. Mend that line.")

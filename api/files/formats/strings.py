"""Lists of words, and FASTA."""

import re
from itertools import islice

import numpy as np

from sublra.files.cells.decoding import lines
from sublra.files.cells.numerals import TEXT, is_number
from sublra.files.model import Items, Reading, counted, quote


def looks_like_fasta(text: str) -> bool:
    return bool(re.match(r"\s*(;.*\n\s*)*>", text))


def looks_like_words(text: str) -> bool:
    """Whether most lines hold no number."""
    head = list(islice((line for line in lines(text) if line.strip() and line[0] not in "#%"), 1000))
    numeric = sum(any(map(is_number, re.split(r'[\s,;|"]+', line[:1000]))) for line in head)
    return 4 * numeric < len(head)


def read_words(text: str, reading: Reading) -> Items:
    """Each line that is not blank, without the spaces around it."""
    words = [word for line in lines(text, reading.skip) if (word := line.strip())][1 if reading.header else 0 :]
    if not words:
        raise ValueError("every line is blank. Check the export that made it, and --skip.")
    return Items(words, labels=np.array(words, dtype=TEXT))


def read_fasta(text: str, reading: Reading) -> Items:
    """Each record's sequence, labelled by the first word of its description."""
    records: list[tuple[int, str, list[str]]] = []
    for number, line in enumerate(map(str.strip, lines(text, reading.skip)), 1):
        if line.startswith(">"):
            records.append((number, "".join(line[1:].split()[:1]), []))
        elif line and not line.startswith(";"):
            if not records:
                raise ValueError(f"line {number}, {quote(line)}, comes before any '>' line. Remove it, or pass --skip.")
            records[-1][2].extend(line.split())
    empty = [(number, name) for number, name, parts in records if not parts]
    if len(empty) == len(records):
        raise ValueError("there are no sequences. Check the export that made it.")
    if empty and not reading.drop_missing:
        raise ValueError(
            f"the record {quote(empty[0][1])} on line {empty[0][0]} has no sequence. "
            f"Pass --drop-missing to leave out {counted(len(empty), 'empty record')}."
        )
    rows = [row for row, (_, _, parts) in enumerate(records) if parts]
    return Items(
        ["".join(records[row][2]) for row in rows],
        np.array(rows),
        np.array([records[row][1] for row in rows], dtype=TEXT),
        notes=[f"dropped {counted(len(empty), 'record')} with no sequence."] if empty else [],
    )

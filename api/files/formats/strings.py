"""Lists of words, FASTA, FASTQ and SMILES."""

import re
from itertools import islice, takewhile
from typing import Any

import numpy as np

from sublra.files.cells.decoding import lines
from sublra.files.cells.numerals import TEXT, is_number
from sublra.files.model import Items, Reading, counted, quote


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
    return listed_items([(number, name, "".join(parts) or None) for number, name, parts in records], reading)


def read_fastq(text: str, reading: Reading) -> Items:
    """The same, without the qualities. Those may start with @ or +, so they are told by their length."""
    numbered, found = enumerate(map(str.strip, lines(text, reading.skip)), 1), []
    for number, title in ((number, line) for number, line in numbered if line):
        sequence = "".join(takewhile(lambda line: line[:1] != "+", (line for _, line in numbered)))
        qualities = 0
        while qualities < len(sequence) and (line := next(numbered, (0, ""))[1]):
            qualities += len(line)
        if title[0] != "@" or qualities != len(sequence):
            raise ValueError(f"the FASTQ record on line {number}, {quote(title)}, is damaged or cut short. Mend it.")
        found.append((number, "".join(title[1:].split()[:1]), sequence or None))
    return listed_items(found, reading)


def read_smiles(text: str, reading: Reading) -> Items:
    """The first word of each line, labelled by what follows it, up to a further tab."""
    rows = [re.split(r"\s+", line.strip(), maxsplit=1) for line in lines(text, reading.skip)]
    found = [(number, row[-1].split("\t")[0], row[0]) for number, row in enumerate(rows, 1) if row[0][:1] not in "#"]
    header = any("smiles" in first.lower() for *_, first in found[:1]) if reading.header is None else reading.header
    return listed_items(found[header:], reading)


def listed_items(found: list[tuple[int, str, Any]], reading: Reading, fault: str = "no sequence") -> Items:
    """From the line, name and value of each record. A value of `None` has the `fault`."""
    rows = [row for row, (*_, value) in enumerate(found) if value is not None]
    faulty = [(number, name) for number, name, value in found if value is None]
    if not rows:
        raise ValueError(f"{f'every record has {fault}' if found else 'there are no records'}. Check the export.")
    if faulty and not reading.drop_missing:
        raise ValueError(
            f"the record {quote(faulty[0][1])} on line {faulty[0][0]} has {fault}. "
            f"Pass --drop-missing to leave out {counted(len(faulty), 'such record')}."
        )
    labels = np.array([found[row][1] for row in rows], dtype=TEXT)
    notes = [f"dropped {counted(len(faulty), 'record')} with {fault}."] if faulty else []
    return Items([found[row][2] for row in rows], rows=np.array(rows), labels=labels, notes=notes)

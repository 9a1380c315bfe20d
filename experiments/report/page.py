"""A page that needs no other file, and a CSV, in both of which a user's text stays text."""

import base64
import io
import warnings
from collections.abc import Iterable
from html import escape
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from sublra.algorithms.io.atomic import replacing
from sublra.algorithms.io.csv import spreadsheet_text

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 72rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { text-align: left; padding: .25rem .9rem .25rem 0; border-bottom: 1px solid #e4e4e4; vertical-align: top }
pre { background: #f5f5f5; padding: .8rem; font-size: 13px }
pre, .wide { overflow-x: auto }
figure { margin: 1.2rem 0 }
figcaption { color: #555; font-size: 14px }
img { max-width: 100% }
.holds { color: #0a6b34 } .refuted { color: #b3261e; font-weight: 600 } .undecided { color: #8a5a00 }
"""
_MARKED = ("holds", "refuted", "undecided")


class Page:
    """HTML, built from plain text, tables and figures. Everything that is added is escaped."""

    def __init__(self, title: str) -> None:
        self._title, self._parts = title, [_element("h1", title)]

    def add(self, tag: str, text: str) -> None:
        self._parts.append(_element(tag, text))

    def table(self, table: pd.DataFrame) -> None:
        rows = [_row("th", table.columns), *(_row("td", row) for row in table.itertuples(index=False))]
        self._parts.append(f'<div class="wide"><table>{"".join(rows)}</table></div>')

    def figure(self, figure: Figure, caption: str) -> None:
        self.picture(png(figure), caption, captioned=True)

    def picture(self, content: bytes, description: str, *, captioned: bool = False) -> None:
        source = f"data:image/png;base64,{base64.b64encode(content).decode()}"
        image = f'<img alt="{escape(description)}" src="{source}">'
        self._parts.append(f"<figure>{image}{_element('figcaption', description) if captioned else ''}</figure>")

    def write(self, path: Path) -> None:
        head = [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            _element("title", self._title),
            f"<style>{_STYLE}</style>",
        ]
        write_bytes(path, "\n".join([*head, *self._parts, "</html>\n"]).encode(errors="backslashreplace"))


def png(figure: Figure) -> bytes:
    """The figure in 256 colours, which is a third of the size."""
    from PIL import Image

    full, small = io.BytesIO(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The page also gives every name as text.
        figure.savefig(full, format="png", dpi=100)
    Image.open(full).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(small, "png", optimize=True)
    return small.getvalue()


def write_table(path: Path, table: pd.DataFrame) -> None:
    """A CSV whose text a spreadsheet will not run."""
    text = table.astype(object).map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
    content = text.to_csv(index=False, lineterminator="\r\n")
    write_bytes(path, content.encode("ascii" if content.isascii() else "utf-8-sig", errors="backslashreplace"))


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        Path(temporary).write_bytes(content)


def _row(tag: str, cells: Iterable[object]) -> str:
    return f"<tr>{''.join(_element(tag, str(cell)) for cell in cells)}</tr>"


def _element(tag: str, text: str) -> str:
    word = text.partition(" ")[0]
    mark = f' class="{word}"' if tag == "td" and word in _MARKED else ""
    return f"<{tag}{mark}>{escape(text)}</{tag}>"

"""Run a page as a reader would: its `python` blocks and the `sublra` lines of its `sh` blocks, in order."""

import re
import shlex
from pathlib import Path

from sublra.cli import main

DOCS = Path(__file__).resolve().parent.parent
PAGES = [DOCS.parent / "README.md", DOCS.parent / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]

_FENCE = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    """Python as source, indented by blank lines to its place in the page, and commands as lists of arguments."""
    text = page.read_text(encoding="utf-8")
    for block in _FENCE.finditer(text):
        if block[1] == "python":
            yield "\n" * text.count("\n", 0, block.start(2)) + block[2]
        else:
            lines = block[2].replace("\\\n", " ").splitlines()
            yield from (shlex.split(line, comments=True) for line in lines if line.startswith("sublra "))


def run(page):
    """Run them in this process and in the current folder."""
    namespace = {"__name__": "__main__"}
    for example in examples(page):
        if isinstance(example, str):
            exec(compile(example, str(page), "exec"), namespace)
        elif status := main(example[1:]):
            raise RuntimeError(f"{page.name}: `{shlex.join(example)}` ended with status {status}.")


def drawings(page):
    """The names of the pictures that the page shows, and that its own examples write."""
    shown = re.findall(r"!\[[^\]]*\]\([^)]*?([^/)]+\.png)\)", page.read_text(encoding="utf-8"))
    return [name for name in shown if any(name in example for example in examples(page))]

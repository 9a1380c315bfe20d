"""The manual's site needs no other host, and its reference has every public name and flag."""

import html
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

from support import ROOT

NAMES = Path(__file__).with_name("public_names.txt").read_text(encoding="utf-8").splitlines()
#: Modules, and what they export. The other lines are members, arguments, rows of a registry and flags.
MODULE = r"sublra(?:\.(?:algorithms|experiments(?:\.hard|\.datasets)?|metrics|oracle|sklearn))?"
EXPORTS = {
    name: getattr(import_module(parts[1]), parts[2])
    for name in NAMES
    if (parts := re.fullmatch(rf"({MODULE})\.(\w+)", name))
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    build, folder = pytest.importorskip("sphinx.cmd.build"), tmp_path_factory.mktemp("site")
    assert build.build_main(["--quiet", "--fail-on-warning", str(ROOT / "docs"), str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def entries(site):
    """The text of each class, function and command in the reference, by its anchor."""
    found = {}
    for page in (site / "reference").glob("*.html"):
        article = re.search(r"<article.*</article>", page.read_text(encoding="utf-8"), re.DOTALL)[0]
        _, *parts = re.split(rf'<(?:dt|section)[^>]* id="(?:module-)?({MODULE}\.\w+|[a-z-]+)"', article)
        for anchor, text in zip(parts[::2], parts[1::2], strict=True):
            found[anchor] = found.get(anchor, "") + html.unescape(re.sub(r"<[^>]*>", " ", text))
    return found


def has(text, word):
    return re.search(rf"(?<![\w-]){re.escape(word)}(?![\w-])", text) is not None


def entry(entries, export):
    """Its text under any of its names, with that of its base classes."""
    value = EXPORTS[export]
    kin = value.__mro__ if inspect.isclass(value) else [value]
    names = [name for name, other in EXPORTS.items() if name in entries and any(other is one for one in kin)]
    return " ".join(entries[name] for name in names) if any(EXPORTS[name] is value for name in names) else ""


def test_the_reference_has_every_python_name(entries):
    entries = entries | {"sublra.metrics.METRICS": entries["all-names-and-spellings"]}
    missing = []
    for line in (line for line in NAMES if line.startswith("sublra.")):
        export = max((name for name in EXPORTS if re.match(rf"{re.escape(name)}\b", line)), key=len)
        # What is left names a member, an argument or a row, among words of the list's own.
        rest = re.sub(r" = .*|\(\w+:| alias | parameter ", " ", line.removeprefix(export))
        text = entry(entries, export)
        if not text or not all(has(text, word) for word in re.findall(r"[\w-]+", rest)):
            missing.append(line)
    assert missing == []


def test_the_reference_has_every_command_and_flag(entries):
    shared = entries["metric"] + entries["what-the-file-holds"] + entries["where-a-file-is-ambiguous"]
    missing = []
    for line in (line for line in NAMES if line.startswith("sublra ")):
        _, command, *flags = line.split()
        text = entries.get(f"sublra-{command}", "")
        text += shared if "input flags" in text else ""
        if not text or not all(has(text, flag) for flag in flags if flag.startswith("-")):
            missing.append(line)
    assert missing == []


def test_every_public_function_has_an_example():
    functions = {name: value for name, value in EXPORTS.items() if inspect.isfunction(value)}
    assert "sublra.approximate" in functions
    assert [name for name, function in functions.items() if ">>> " not in (function.__doc__ or "")] == []


def test_citations_show_their_number(entries):
    assert re.search(r"Indyk et al\.\s+\[1\]", entries["sublra.algorithms.indyk"])


def test_no_page_loads_anything_from_another_host(site):
    loads = re.compile(r"""(?:<link[^>]* href=|\bsrc=|url\(|@import )["']?(?:https?:)?//""")
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert site / "index.html" in files
    assert [path.name for path in files if loads.search(path.read_text(encoding="utf-8"))] == []

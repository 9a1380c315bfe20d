"""The examples of the manual and of the docstrings run, and the pages lead to each other."""

import doctest
import inspect
import re
import sys
from importlib import import_module

import pytest
from examples import DOCS, PAGES, drawings, examples, run
from figures import QUESTIONS

from support import ROOT

FOLDERS = ("metrics", "oracle", "algorithms", "experiments", "api")
WITH_DOCTESTS = [
    ".".join(["sublra", *(part for part in path.relative_to(ROOT).with_suffix("").parts if part != "api")])
    for folder in FOLDERS
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
#: Examples compare with these, which `make test-oldest` cannot install.
RIVALS = ("jax", "ott", "skbio")


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # A command adds the folder of the user's code.


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=name)
def test_examples_run_and_draw_their_pictures(page, tmp_path):
    try:
        run(page)
    except ModuleNotFoundError as error:
        if error.name not in RIVALS:
            raise
        pytest.skip(f"the rest of the page needs {error.name}")
    assert [picture for picture in drawings(page) if not (tmp_path / picture).exists()] == []


@pytest.mark.parametrize("picture", QUESTIONS)
def test_the_first_questions_can_be_drawn(picture):
    assert all(axes.has_data() for axes in QUESTIONS[picture](150).axes)


@pytest.mark.parametrize("module", WITH_DOCTESTS)
def test_docstring_examples_run(module):
    module = import_module(module.removesuffix(".__init__"))
    # doctest passes over a class whose `__module__` names the package that exports it, so it is given those too.
    source = inspect.getsource(module)
    moved = [
        value
        for key, value in vars(module).items()
        if inspect.isclass(value)
        and value.__module__ != module.__name__
        and re.search(rf"^class {key}\b", source, re.M)
    ]
    tests = [test for owner in (module, *moved) for test in doctest.DocTestFinder().find(owner, globs={})]
    runner = doctest.DocTestRunner(verbose=False)
    for test in tests:
        runner.run(test)
    assert (runner.failures, runner.tries) == (0, len(re.findall(r"^ *>>> ", source, re.M)))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_page_is_short_and_its_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 250
    prose = re.sub(r"```.*?```|`[^`]*`", "", text, flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = [name(page) for page in PAGES if page.is_relative_to(DOCS) and page != DOCS / "index.md"]
    assert [page for page in pages if f"({page}" not in readme] == []


def test_the_paths_that_contributing_names_exist():
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    paths = re.findall(rf"`(?:\S+ )?((?:{'|'.join(FOLDERS)}|tests|docs)/[\w/.]*)`", text)
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []

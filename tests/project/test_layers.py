"""Each folder imports only from those below it, and an algorithm never sees points or a metric."""

import ast
import sys

import pytest

from support import ROOT

ALLOWED = {
    "metrics": ["metrics"],
    "oracle": ["oracle", "metrics"],
    "algorithms": ["algorithms", "oracle.base", "oracle.view"],
    "experiments": ["experiments", "algorithms", "oracle", "metrics"],
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", ALLOWED)
def test_a_layer_imports_only_what_lies_below_it(layer):
    ours = {(path.name, name) for path in (ROOT / layer).rglob("*.py") for name in imports(path)}
    ours = {(file, name) for file, name in ours if name.split(".")[0] == "sublra"}
    allowed = tuple(f"sublra.{module}." for module in ALLOWED[layer])
    assert ours
    assert {(file, name) for file, name in ours if not f"{name}.".startswith(allowed)} == set()


def test_no_top_module_shadows_the_standard_library():
    assert not {path.stem for path in (ROOT / "api").glob("[a-z]*")} & sys.stdlib_module_names

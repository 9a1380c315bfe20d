"""Imports go one way, those inside functions too, and an algorithm never sees points or a metric."""

import ast
import sys
from collections import Counter
from graphlib import TopologicalSorter

import pytest

from support import ROOT

#: In each folder, an entry imports only from the entries before it. One that is not listed comes last, so only the
#: folder's `__init__.py` may import it: no method imports another. A folder that is not listed just has no circle.
ORDERS = {
    "": "metrics oracle algorithms files experiments cli",
    "metrics": "containers items base kernels survey named jitted callables registry",
    "metrics.named": "row scipy vectors",
    "oracle": (
        "indexing memory ledger compute source audit squared memo base reader "
        "function on_disk matrix graph points recorder"
    ),
    "oracle.compute": "blas progress threads dask_jobs dask_arrays rows",
    "oracle.graph": "adjacency searches",
    "oracle.points": "products threads executor cluster",
    "algorithms": (
        "numerics arguments budget io extension lowrank loading error method steps methods registry progress driver"
    ),
    "algorithms.error": "sparse exact draws interval lines",
    "algorithms.methods": "",
    "algorithms.methods.pivoted": (
        "pilot plan landmarks misses core skeleton start rare_points whole fixed_rank tolerance"
    ),
    "algorithms.methods.pivoted.core": "holdout damping bases",
    "algorithms.analyses": "steps centring rows medoids silhouette",
    "experiments.claims": "counts formula claim instances trials evidence verdict check",
    "files": "model source cells formats meaning read",
    "cli": "messages user_code options results inputs cluster commands",
}
#: All that `algorithms` may use of the layers below it.
SEEN_BY_ALGORITHMS = tuple(f"oracle.{name}." for name in ("indexing", "memory", "compute", "base", "reader"))


def module_name(path):
    """Without the leading `sublra`."""
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(part for part in parts if part not in ("api", "__init__"))


FOLDERS = ("metrics", "oracle", "algorithms", "experiments", "api")
FILES = {module_name(path): path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def our_imports(path):
    names = [name.removeprefix("sublra").lstrip(".") for name in imports(path) if name.split(".")[0] == "sublra"]
    return {name if name in FILES else name.rpartition(".")[0] for name in names}


GRAPH = {module: our_imports(path) for module, path in FILES.items()}


def entry(folder, module):
    """The entry of `folder` that holds `module`, or `None`."""
    prefix = f"{folder}." if folder else ""
    return module.removeprefix(prefix).split(".")[0] or None if module.startswith(prefix) else None


def test_there_is_no_circle():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(FILES)


@pytest.mark.parametrize("folder", ORDERS)
def test_an_entry_imports_only_those_before_it(folder):
    order, wrong = ORDERS[folder].split(), []
    assert set(order) <= {entry(folder, module) for module in FILES}
    for module, targets in GRAPH.items():
        for target in targets:
            ours, theirs = entry(folder, module), entry(folder, target)
            allowed = order[: order.index(ours)] if ours in order else order
            if ours and theirs and ours != theirs and theirs not in allowed:
                wrong.append((module, target))
    assert wrong == []


def test_an_algorithm_sees_only_the_oracle():
    used = {target for module, targets in GRAPH.items() if module.startswith("algorithms") for target in targets}
    assert {name for name in used if not f"{name}.".startswith(("algorithms.", *SEEN_BY_ALGORITHMS))} == set()


def test_no_folder_is_crowded():
    sizes = Counter(path.parent for path in FILES.values())
    assert {folder: size for folder, size in sizes.items() if size > 15} == {}


def test_no_top_module_shadows_the_standard_library():
    assert not {path.stem for path in (ROOT / "api").glob("[a-z]*")} & sys.stdlib_module_names

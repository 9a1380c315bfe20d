"""A run's machine and results, as Markdown, tidy tables and plots."""

import os
import platform
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_info

from sublra.experiments.bench.bench import Bench
from sublra.experiments.bench.figure import HEADINGS
from sublra.oracle.compute.threads import available_threads
from sublra.oracle.memory import format_bytes, machine_memory


def conditions(bench: Bench) -> dict[str, str]:
    """What the figures depend on besides the code."""
    versions = [f"Python {platform.python_version()}"]
    for package in ("sublra", "numpy", "scipy", "numba", "scikit-learn", "ott-jax", "jax", "dask"):
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    libraries = {
        f"{pool['internal_api']} {pool['version']} (kernel {pool.get('architecture')}, {pool['num_threads']} threads)"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    forced = os.environ.get("OPENBLAS_CORETYPE")
    return {
        "Size": bench.size + ("" if bench.size == "full" else " (the targets are set for the full size)"),
        "Machine": f"{_processor()}, {available_threads()} cores, {format_bytes(machine_memory())}",
        "BLAS": "; ".join(sorted(libraries)) or "unknown",
        "OPENBLAS_CORETYPE": f"{forced}, which can force a slower kernel" if forced else "not set",
        "Versions": ", ".join(versions),
    }


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def markdown(bench: Bench) -> str:
    """The conditions, a table for each suite, and what was skipped."""
    lines = ["# Benchmark results", "", *(f"- {name}: {value}" for name, value in conditions(bench).items())]
    for suite, figures in bench.figures.items():
        rows = [HEADINGS, ("---", "--:", "--:", "---", "---"), *(figure.cells() for figure in figures)]
        lines += ["", f"## {suite}", "", *(f"| {' | '.join(row)} |" for row in rows)]
    if bench.skipped:
        lines += ["", "## Skipped", "", *(f"- {reason}" for reason in bench.skipped)]
    return "\n".join(lines) + "\n"


def write(bench: Bench, folder: Path) -> None:
    """Write `results.md`, `figures.csv`, a CSV for each table of trials, and the plots that there are trials for."""
    from sublra.experiments.bench.plots import PLOTS

    (folder / "results.md").write_text(markdown(bench), encoding="utf-8")
    rows = [
        {"suite": suite, **asdict(figure), "unit": figure.unit.strip(), "met": figure.met}
        for suite, figures in bench.figures.items()
        for figure in figures
    ]
    pd.DataFrame(rows).to_csv(folder / "figures.csv", index=False)
    for name in bench.trials:
        bench.table(name).to_csv(folder / f"{name}.csv", index=False)
        if name in PLOTS:
            PLOTS[name](bench.table(name)).savefig(folder / f"{name}.png", dpi=130)

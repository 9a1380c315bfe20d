"""Every public name, argument and flag, against the list in `public_names.txt`.

A line that a release has offered is never removed. To add the lines of a new name, run this file as a script.
"""

import dataclasses
import inspect
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

import typer

LIST = Path(__file__).with_name("public_names.txt")
MODULES = ["sublra", *(f"sublra.{name}" for name in ("algorithms", "experiments", "metrics", "oracle", "sklearn"))]
#: Public modules without an `__all__`.
OPEN_MODULES = ["sublra.experiments.datasets", "sublra.experiments.hard"]
#: Members without an underscore that only the package uses.
INTERNAL = {
    "LowRank": {
        "extension",
        "padded",
        "reader_of",
        "replace",
        "row_landmarks",
        "signed_right",
        "signs",
        "symmetric",
        "with_receipt",
    }
}


def arguments(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if not p.name.startswith("_")]
    for place, p in enumerate(p for p in parameters if p.name != "self"):
        kind = {p.KEYWORD_ONLY: "keyword", p.VAR_KEYWORD: "keywords", p.VAR_POSITIONAL: "rest"}.get(p.kind, place)
        yield f"{name}({kind}: {p.name})"
        if p.default is not p.empty:
            yield f"{name}({kind}: {p.name} = {p.default!r})"


def members(name, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("sublra")]
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    declared = {key for base in ours for key in (*vars(base), *inspect.get_annotations(base), *fields)}
    for key in declared - INTERNAL.get(cls.__name__, set()):
        if not key.startswith(("_", "set_")):
            yield f"{name}.{key}"
            if inspect.isfunction(getattr(cls, key, None)):
                yield from arguments(f"{name}.{key}", getattr(cls, key))


def describe(name, value):
    yield name
    if inspect.isclass(value):
        yield from members(name, value)
        # An `Oracle` is made only through its subclasses, and these results only by the package.
        if value.__name__ not in (
            "Oracle",
            "Verdict",
            "Layout",
            "ErrorEstimate",
            "BudgetTooSmall",
        ) and inspect.isfunction(value.__init__):
            yield from arguments(name, value)
    elif inspect.isfunction(value):
        yield from arguments(name, value)
    elif isinstance(value, Mapping):
        for key, row in value.items():
            yield f"{name}[{key!r}]"
            yield from (f"{name}[{key!r}] alias {alias}" for alias in getattr(row, "aliases", ()))
            yield from (f"{name}[{key!r}] parameter {param}" for param in getattr(row, "params", ()))


def python_names():
    seen = set()
    for module in map(import_module, MODULES + OPEN_MODULES):
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        for key in getattr(module, "__all__", [key for key in own if not key.startswith("_")]):
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            yield from [name] if id(value) in seen else describe(name, value)
            seen.add(id(value))


def flags():
    for name, command in typer.main.get_command(import_module("sublra.cli").app).commands.items():
        yield f"sublra {name}"
        positional = [p for p in command.params if p.param_type_name == "argument"]
        yield from (f"sublra {name} <{place}>" for place in range(len(positional)))
        for p in command.params:
            yield from (f"sublra {name} {flag}" for flag in (*p.opts, *p.secondary_opts) if p not in positional)


def offered():
    return {*python_names(), *flags()}


def listed():
    return set(LIST.read_text(encoding="utf-8").splitlines())


def test_nothing_that_was_offered_is_lost():
    assert sorted(listed() - offered()) == []


def test_nothing_is_exported_by_accident():
    assert sorted(offered() - listed()) == []


if __name__ == "__main__":
    LIST.write_text("".join(f"{line}\n" for line in sorted(listed() | offered())), encoding="utf-8")

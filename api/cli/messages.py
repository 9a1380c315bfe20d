"""What the commands print: results on standard output, all else on standard error, and never as markup."""

import json
import math
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from os import PathLike
from threading import Timer
from traceback import walk_tb
from typing import Any

import sublra

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_SPINNER_DELAY = 1.0
_LIBRARY = ("sublra.algorithms.", "sublra.oracle.", "sublra.metrics.")
_OWN_FLAG = "rank|budget|tol|eps|method|metric|components|clusters|permutations|threads"
_VALUE = r"""(?:'([^']*)'|"([^"]*)"|((?:[-+\w]|[.,](?=\d))+|\([^)]*\)|\[[^]]*\]))"""
#: The library's messages name the arguments of its functions. These are the flags that set them.
_FLAGS: tuple[tuple[str, Any], ...] = (
    (r"\bsymmetric=True\b", "--symmetric"),
    (r"\bsymmetric=False\b( to the oracle)?", "--no-symmetric"),
    (r"Leave out Y, or symmetric", "Leave out the second file, or --symmetric"),
    (r"\b(in )?sublra\.MatrixOracle(\(A\))?", "with --precomputed"),
    (r"\bmetric_params=\{[^}]*\}", lambda found: " ".join(_as_parameters(found[0])) or "no --metric-param"),
    (rf"\b({_OWN_FLAG})={_VALUE}", r"--\1 \2\3\4"),
    (rf"\bkey={_VALUE}", r"--cache-key \1\2\3"),
    (r"(?<!param )\b(degrees|packed|radius|weights|ranges|w|V|VI)=(?=\S)", r"--metric-param \1="),
    (r"\b(simplified|gamma|threshold)=(?=\S)", r"--option \1="),
    (r"(?<=\w=)(True|False)\b", lambda found: found[0].lower()),
    (
        r"\b([Rr]aise|[Ll]ower|Pass) (the )?(rank|budget|tol|eps|p)\b(,? (or|and) (the )?(rank|budget|tol|eps)\b)?",
        lambda found: re.sub(r"(the )?\b(rank|budget|tol|eps)\b", r"--\2", found[0]),
    ),
    (r"^(tol|eps)\b", r"--\1"),
    (r"\b([Pp]ass|or) a callable", r"\1 --metric file.py:function"),
    (r'set the metric parameter "(\w+)" to True', r"pass --metric-param \1=true"),
    (r'the (metric )?parameter "(\w+)"', r"--metric-param \2"),
    (r"\banother path\b", "another --cache"),
    (r"\b([Rr]ow [\d,]+) of X\b", r"\1 (counted from 0)"),
    (r"\b(of|in) X\b", r"\1 the file"),
    (r"\b(of|in) Y\b", r"\1 the second file"),
)


def say(text: str) -> None:
    """Print a result."""
    print(_printable(text), flush=True)


def note(text: str) -> None:
    """Print a remark, a warning or an error."""
    print(_printable(text), file=sys.stderr, flush=True)


def with_flags(text: str) -> str:
    """A message of the library's, with flags in place of Python's arguments."""
    for argument, flag in _FLAGS:
        text = re.sub(argument, flag, text)
    return text


def _as_parameters(mapping: str) -> list[str]:
    return [f"--metric-param {key}" for key in re.findall(r"'(\w+)':", mapping)]


def say_fields(fields: Mapping[str, str]) -> None:
    """Print names and values in two columns."""
    width = max(map(len, fields))
    say("\n".join(f"{name:<{width}}  {value}" for name, value in fields.items()))


def say_json(result: Mapping[str, Any]) -> None:
    """Print one object of strict JSON, with null for a number that is not finite."""
    if "notes" in result:
        result = {**result, "notes": list(map(with_flags, result["notes"]))}
    print(json.dumps(_plain(result), allow_nan=False), flush=True)


@contextmanager
def working(what: str) -> Iterator[None]:
    """Show a spinner on a terminal, once a step of unknown length has taken a second."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.text import Text

    status = Console(stderr=True).status(Text(_printable(what)))
    timer = Timer(_SPINNER_DELAY, status.start)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        status.stop()


def explain(error: BaseException, arguments: Sequence[str]) -> str:
    """An exception as one line."""
    if hasattr(error, "format_message"):  # A usage error, whose class depends on typer's version.
        text = _usage(error, arguments)
    elif isinstance(error, OSError) and error.filename and error.strerror:
        text = f"{error.filename}: {error.strerror}."
    elif isinstance(error, MemoryError) and not isinstance(error, ValueError):
        text = f"This does not fit in the memory that is allowed{f' ({error})' if str(error) else ''}. Raise the limit."
    elif isinstance(error, (ValueError, OSError, ImportError, sublra.BudgetExceeded)) and str(error):
        text = str(error)
    else:
        text = f"{type(error).__name__}: {error}".removesuffix(": ")
    modules = [frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__)]
    if modules and modules[-1].startswith(_LIBRARY):  # Ours name flags already, and may quote the user's cells.
        text = with_flags(text.removeprefix("TypeError: "))
        if "approximate" not in arguments[:1]:  # The others take symmetry for granted, and have no flag for it.
            text = re.sub("^--symmetric(,)?", lambda found: "This needs symmetry," if found[1] else "This", text)
            text = text.replace("Pass --no-symmetric", "Give it the same distance both ways")
    notes = "".join(f" ({remark})" for remark in getattr(error, "__notes__", ()))
    return re.sub(r"\s*\n\s*", " ", text + notes).strip()


def _usage(error: Any, arguments: Sequence[str]) -> str:
    """typer's message, with the value at fault, which it may leave out."""
    text = error.format_message().rstrip(". ")
    flags = getattr(getattr(error, "param", None), "opts", ())
    words = [word for argument in arguments for word in argument.split("=", 1)]
    values = [value for flag, value in pairwise(words) if flag in flags]
    if values and values[-1] not in text:
        text = text.replace("Invalid value for", f"Invalid value {values[-1]!r} for")
    context = getattr(error, "ctx", None)
    return f"{text}{'' if text.endswith('?') else '.'} See `{context.command_path if context else 'sublra'} --help`."


def _printable(text: str) -> str:
    """A file's name or cell must not steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, PathLike):
        return str(value)
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

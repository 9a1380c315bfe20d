"""A user's groups, checked and numbered."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sublra.oracle.compute.rows import build_rows, map_rows
from sublra.oracle.indexing import Positions
from sublra.oracle.reader import Reader


class Groups(NamedTuple):
    """Each item's group as a number from 0, and the size of each. The codes of a Dask array stay on its workers."""

    codes: Any
    sizes: Positions


def check_groups(groups: Any, reader: Reader) -> Groups:
    """Groups that can be compared: there are two or more, and one of them holds two items."""
    found = number_groups(groups, reader, "groups")
    if len(found.sizes) < 2:
        raise ValueError("All the items are in a single group. Pass two groups or more.")
    if found.sizes.max() < 2:
        raise ValueError("Every item is in a group of its own. Pass groups that items share.")
    return found


def number_groups(groups: Any, reader: Reader, name: str) -> Groups:
    """One value of any type for each of the reader's items, with no gaps."""
    if hasattr(groups, "dask") and hasattr(groups, "chunks"):
        return _number_on_workers(groups, reader, name)
    import pandas as pd

    values = _in_order(groups.compute() if hasattr(groups, "dask") else groups, reader, name)
    _check_shape(values.shape, reader, name)
    try:
        codes, names = pd.factorize(values)
    except TypeError as error:
        raise TypeError(f"{name} cannot be told apart ({error}). Pass one name or number for each item.") from None
    gaps = np.flatnonzero(codes < 0)
    if len(gaps):
        labels = reader.traits.labels
        first = f"item {gaps[0]}" if labels is None else repr(np.asarray(labels[gaps[:1]]).tolist()[0])
        raise _gaps_error(name, len(gaps), f", the first being {first}")
    return Groups(codes.astype(_code_type(len(names))), np.bincount(codes))


def _in_order(groups: Any, reader: Reader, name: str) -> Any:
    """The values as an array or a Series, in the order of the reader's items."""
    import pandas as pd

    labels = reader.traits.labels
    if isinstance(groups, pd.DataFrame) and groups.shape[1] == 1:
        groups = groups.iloc[:, 0]
    if isinstance(groups, Mapping):
        return _by_label(pd.Series(groups), range(reader.shape[0]) if labels is None else labels, name)
    if isinstance(groups, pd.Series):
        return groups if labels is None else _by_label(groups, labels, name)
    if isinstance(groups, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(groups), None, groups.data.astype(object))  # type: ignore[call-overload]
    if hasattr(groups, "__array__"):
        values = np.asarray(groups)
        return values[:, 0] if values.shape[1:] == (1,) else values
    if isinstance(groups, Sequence) and not isinstance(groups, str | bytes):
        return np.fromiter(groups, dtype=object)  # numpy would turn NaN beside text into the group "nan".
    raise TypeError(f"{name} is a {type(groups).__name__}. Pass a list, an array or a Series with each item's group.")


def _by_label(series: Any, labels: Any, name: str) -> Any:
    import pandas as pd

    labels = labels if isinstance(labels, pd.Index) else pd.Index(labels)
    if series.index.equals(labels):
        return series
    remedy = f"or pass {name}.to_numpy() to match by position"
    if not series.index.is_unique:
        twice = series.index[series.index.duplicated()].tolist()[0]
        raise ValueError(f"{name} is matched by its index, which holds {twice!r} twice. Keep one, {remedy}.")
    places = series.index.get_indexer(labels)
    if (places < 0).any():
        absent = labels[places < 0]
        raise ValueError(
            f"{name} is matched by its index, which lacks {len(absent):,} of the items' labels, such as "
            f"{absent[:1].tolist()[0]!r}. Add them, {remedy}."
        )
    return series.iloc[places]


def _number_on_workers(groups: Any, reader: Reader, name: str) -> Groups:
    import pandas as pd

    _check_shape(groups.shape, reader, name)
    threads = reader.traits.threads
    counts = pd.concat(map_rows(_count, groups, threads=threads))
    if gaps := counts[counts.index.isna()].sum():
        raise _gaps_error(name, gaps, "")
    sizes = counts.groupby(level=0, sort=False).sum()
    like: Any = np.empty(0, _code_type(len(sizes)))
    codes = build_rows(partial(_look_up, sizes.index, like.dtype), groups, like=like, threads=threads)
    return Groups(codes, sizes.to_numpy(np.intp))


def _count(span: slice, values: Any) -> Any:
    import pandas as pd

    return pd.Series(values).value_counts(sort=False, dropna=False)


def _look_up(names: Any, dtype: Any, span: slice, values: Any) -> Any:
    return names.get_indexer(values).astype(dtype)


def _code_type(count: int) -> type:
    """A shuffle of one byte for each item stays in the processor's cache four times as long."""
    return np.uint8 if count < 256 else np.int32


def _check_shape(shape: tuple[int, ...], reader: Reader, name: str) -> None:
    n = reader.shape[0]
    if shape != (n,):
        has = f"{shape[0]:,} values" if len(shape) == 1 else f"the shape {shape}"
        raise ValueError(f"{name} has {has}, and the oracle has {n:,} items. Pass one value for each item.")


def _gaps_error(name: str, count: int, first: str) -> ValueError:
    return ValueError(f"{name} is missing for {count:,} of the items{first}. Fill the gaps, or leave those items out.")

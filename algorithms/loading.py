"""`load`: a fit from what `LowRank.save` wrote, checked for parts that do not match."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from sublra.algorithms.extension import Extension
from sublra.algorithms.io.archive import OPTIONAL_FACTS, SAVED_FACTS, read_archive
from sublra.algorithms.lowrank import ErrorEstimate, LowRank
from sublra.oracle.indexing import check_index, positions


def load(path: str | PathLike[str]) -> LowRank:
    """Open a fit that `LowRank.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or os.PathLike
        A ``.npz`` file, or a Zarr store, whose factors come back as Dask arrays.

    Returns
    -------
    LowRank
        With `None` for what an earlier release did not save.

    Raises
    ------
    ValueError
        If the file is truncated, foreign or newer. The message says which.

    Examples
    --------
    >>> import tempfile, sublra
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sublra.LowRank([[1], [2]], [[3]]).save(f"{folder}/fit.npz")
    ...     sublra.load(f"{folder}/fit.npz").shape
    (2, 1)
    """
    return read_archive(path, _restore)


def _restore(facts: Mapping[str, Any], arrays: Mapping[str, Any]) -> LowRank:
    fit = LowRank(arrays["left"], arrays["right"], **{name: facts[name] for name in SAVED_FACTS})
    fit = fit.replace(**{name: facts.get(name) for name in OPTIONAL_FACTS})
    signs, landmarks, weights, labels = map(arrays.get, ("signs", "landmarks", "extension", "labels"))
    if signs is not None and (signs.shape != (fit.rank,) or fit.shape[0] != fit.shape[1]):
        raise ValueError("the signs do not match the factors")
    if weights is not None:
        if landmarks is None or weights.shape != (len(landmarks), fit.rank):
            raise ValueError("the extension does not match the landmarks")
        fit = fit.replace(extension=Extension(landmarks, weights, fit.metric, facts.get("parameters")))
    if "row_landmarks" in facts:
        fit = fit.replace(row_landmarks=positions(check_index(facts["row_landmarks"], fit.shape[0], "row")))
    return fit.replace(error=facts["error"] and ErrorEstimate(**facts["error"]), labels=labels, signs=signs)

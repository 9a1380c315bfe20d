"""Saved fits."""

import os
import shutil
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import sublra
from support import SAVED, blobs

X = blobs(700)[:500]


@pytest.mark.parametrize("name", ["fit.npz", "no-suffix", "fit.zarr"])
def test_a_saved_fit_comes_back_whole(fit, tmp_path, name):
    labels = [f"é{row}" for row in range(500)]
    fit.replace(notes=("mind this",)).save(tmp_path / name, labels)
    loaded = sublra.load(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    for field in ("left", "right", "landmarks", "queries", "phases", "method", "error"):
        np.testing.assert_array_equal(getattr(loaded, field), getattr(fit, field))
    assert (loaded.notes, list(loaded.labels)) == (("mind this",), labels)


def test_a_frames_index_labels_the_rows_of_a_csv(tmp_path):
    frame = pd.DataFrame(X, index=[f"p{row}" for row in range(500)])
    fit = sublra.approximate(sublra.DistanceOracle(frame), 3, rng=0)
    fit.save(tmp_path / "left.csv")
    table = pd.read_csv(tmp_path / "left.csv", index_col=0)
    assert list(table.index) == list(frame.index)
    np.testing.assert_allclose(table, fit.left, rtol=1e-12)


def test_a_failed_save_leaves_the_old_file_whole(fit, tmp_path, monkeypatch):
    (tmp_path / "fit.npz").write_bytes(b"old")

    def interrupted(file, **arrays):
        file.write(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "savez", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit.save(tmp_path / "fit.npz")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_store_with_a_missing_chunk_is_refused(fit, tmp_path):
    fit.save(tmp_path / "fit.zarr")
    next((tmp_path / "fit.zarr" / "left").glob("c/*/*")).unlink()
    with pytest.raises(ValueError, match="truncated"):
        sublra.load(tmp_path / "fit.zarr")
    sublra.LowRank(0 * X, 0 * X).save(tmp_path / "fit.zarr")
    assert not sublra.load(tmp_path / "fit.zarr").to_dense().any()


def test_a_folder_that_is_no_fit_is_never_replaced(fit, tmp_path):
    (tmp_path / "points.zarr").mkdir()
    with pytest.raises(FileExistsError, match="not a saved fit"):
        fit.save(tmp_path / "points.zarr")


def test_truncated_foreign_and_newer_files_get_clear_errors(fit, tmp_path):
    path = tmp_path / "fit.npz"
    fit.save(path)
    whole, arrays = path.read_bytes(), dict(np.load(path, allow_pickle=False))
    for spoil, message in [
        (lambda: path.write_bytes(whole[: len(whole) // 2]), "truncated"),
        (lambda: path.write_bytes(whole[:5000] + bytes(8) + whole[5008:]), "damaged"),
        (lambda: path.write_bytes(b""), "not a fit"),
        (lambda: np.savez(path, left=X, right=X), "not a fit"),
        (lambda: np.savez(path, **arrays | {"format_version": 2}), "Upgrade sublra"),
        (lambda: np.savez(path, **arrays | {"right": X[:, :1]}), "damaged"),
        (lambda: np.savez(path, **arrays | {"labels": np.array([print])}), "damaged"),
    ]:
        spoil()
        with pytest.raises(ValueError, match=message):
            sublra.load(path)


@pytest.mark.parametrize("name", ["version-1.npz", "version-1.zarr"])
def test_files_of_format_version_1_open(name):
    """They hold a rank-3 fit of the squared distances among 0, 1, …, 39. Never write them again."""
    fit = sublra.load(SAVED / name)
    line = np.arange(40.0)
    np.testing.assert_allclose(fit.to_dense(), np.subtract.outer(line, line) ** 2, atol=1e-8)
    new = fit.extend(sublra.DistanceOracle([0.5], line, metric="sqeuclidean"))
    np.testing.assert_allclose(new.to_dense()[0], (line - 0.5) ** 2, atol=1e-8)
    assert (fit.method, fit.labels[39], len(fit.notes)) == ("pivoted", "p39", 1)
    assert fit.queries == sum(fit.phases.values()) > 0
    assert fit.error.high < 1e-9


def in_chunks(factor):
    return sublra.LowRank(*[da.from_array(factor, (200, -1))] * 2)


def test_a_loaded_store_survives_a_change_of_folder_or_of_link(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    in_chunks(X).save("first.zarr")
    in_chunks(2 * X).save("second.zarr")
    Path("latest.zarr").symlink_to("first.zarr")
    loaded = sublra.load("latest.zarr")
    Path("latest.zarr").unlink()
    Path("latest.zarr").symlink_to("second.zarr")
    monkeypatch.chdir(tmp_path.parent)
    np.testing.assert_array_equal(loaded.left, X)


def flip_a_bit_unseen(path):
    chunk = path / "left/c/1/0"
    before, content = chunk.stat(), bytearray(chunk.read_bytes())
    content[100] ^= 1
    chunk.write_bytes(content)
    os.utime(chunk, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    "spoil",
    [
        shutil.rmtree,
        lambda path: in_chunks(2 * X).save(path),
        lambda path: sublra.LowRank(X[:9], X[:9]).save(path),
        lambda path: (path / "left/c/1/0").unlink(),
        lambda path: (path / "left/c/1/0").write_bytes(b"short"),
        lambda path: shutil.copy(path / "left/c/0/0", path / "left/c/1/0"),
        flip_a_bit_unseen,
    ],
)
def test_a_store_that_changes_after_loading_is_named(tmp_path, spoil):
    in_chunks(X).save(tmp_path / "fit.zarr")
    loaded = sublra.load(tmp_path / "fit.zarr")
    np.testing.assert_array_equal(loaded.left[250], X[250])
    spoil(tmp_path / "fit.zarr")
    for use in (loaded.to_dense, lambda: np.asarray(loaded.left[250]), lambda: loaded.save(tmp_path / "copy.zarr")):
        with pytest.raises(ValueError, match=r"fit\.zarr"):
            use()


def test_a_store_of_the_first_release_is_guarded_too(tmp_path):
    loaded = sublra.load(shutil.copytree(SAVED / "version-1.zarr", tmp_path / "fit.zarr"))
    (tmp_path / "fit.zarr/left/c/0/0").unlink()
    with pytest.raises(ValueError, match=r"fit\.zarr was replaced or damaged"):
        loaded.to_dense()


def test_a_store_that_has_lost_an_array_is_refused(fit, tmp_path):
    fit.save(tmp_path / "fit.zarr", range(500))
    shutil.rmtree(tmp_path / "fit.zarr/labels")
    with pytest.raises(ValueError, match=r"damaged.*labels"):
        sublra.load(tmp_path / "fit.zarr")


def test_a_loaded_fit_can_be_saved_over_its_own_store(tmp_path):
    in_chunks(X).save(tmp_path / "fit.zarr")
    sublra.load(tmp_path / "fit.zarr").save(tmp_path / "fit.zarr", range(500))
    np.testing.assert_array_equal(sublra.load(tmp_path / "fit.zarr").left, X)

import numpy as np
import pandas as pd
import pytest

from sublra.experiments import datasets
from support import data_file

SHAPES = {
    "mnist": (10_000, 784),
    "poker": (25_010, 10),
    "wine": (4_898, 11),
    "letters": (20_000, 16),
    "pendigits": (7_494, 16),
    "shuttle": (43_500, 9),
    "housing": (20_433, 9),
    "kos": (3_430, 6_906),
    "cities": (26_562, 2),
    "words": (104_334,),
    "proteins": (5_000,),
    "roads": (21_048, 21_048),
    "devices": (7_710, 96),
    "credit": (4_454, 13),
    "molecules": (4_200, 256),
    "microbes": (1_876, 22_765),
}


@pytest.mark.parametrize("name", datasets.DATASETS)
def test_each_set_has_its_published_shape(name):
    folder = data_file(datasets.DATASETS[name].file).parent
    items = datasets.load(name, folder)
    if datasets.DATASETS[name].read_groups:
        assert datasets.groups(name, folder).shape == SHAPES[name][:1]
    assert ((len(items),) if isinstance(items, list) else items.shape) == SHAPES[name]


def test_a_missing_set_is_named(tmp_path):
    for folder in (tmp_path, None):
        with pytest.raises(datasets.MissingData, match=r"shuttle needs shuttle\.trn"):
            datasets.load("shuttle", folder)


def test_wrapped_sequences_are_joined(tmp_path):
    (tmp_path / "proteins.fasta").write_text(">a x>y\nMK\nLV\n>b\nAC\n")
    assert datasets.load("proteins", tmp_path) == ["MKLV", "AC"]


def test_a_table_keeps_its_gaps_and_is_subsampled_in_step_with_its_groups(tmp_path):
    pd.DataFrame({"Status": list("abcd"), "Home": ["a", "b", "c", None]}).to_csv(
        tmp_path / "credit.csv.gz", index=False
    )
    table, groups = (datasets.subsample(read("credit", tmp_path), 4) for read in (datasets.load, datasets.groups))
    assert table.fillna("d").to_dict("list") == {"Home": groups.tolist()}


def test_a_subsample_is_seeded_and_repeats_no_item():
    words = [str(number) for number in range(100)]
    chosen = datasets.subsample(words, 30, rng=1)
    assert len(set(chosen)) == 30
    assert chosen == list(datasets.subsample(np.array(words), 30, rng=1)) != datasets.subsample(words, 30, rng=2)


def test_clusters_have_equal_sizes_and_unit_spread():
    points = datasets.clusters(400, centres=4)
    together = np.linalg.norm(points - points[0], axis=1) < 30
    assert together.sum() == 100
    assert points[together].std(axis=0).mean() == pytest.approx(1, abs=0.03)

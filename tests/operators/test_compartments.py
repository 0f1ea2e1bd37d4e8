"""Nuclei, cells and cytoplasm in one row."""

import numpy as np
import pandas as pd
import pytest
from tissue import CELLS, IMAGE, NUCLEI

from psept_torch import object_table

pytestmark = pytest.mark.filterwarnings("ignore:.*no partner")

CYTOPLASM = np.where(NUCLEI > 0, 0, CELLS)


def table(labels, **options):
    return pd.DataFrame(object_table(IMAGE, labels, kind=["shape", "intensity"], **options))


def assert_partners(actual, expected):
    np.testing.assert_array_equal(actual.fillna(0), expected)


def test_row_holds_the_rows_of_its_nucleus_and_of_the_cell_that_it_overlaps_most():
    with pytest.warns(UserWarning, match="1 of the 4 objects of Nuclei have no partner in Cells"):
        joined = table({"Nuclei": NUCLEI, "Cells": CELLS})
    assert joined.label.tolist() == [1, 2, 3, 4]
    nuclei = table(NUCLEI).drop(columns="label").add_prefix("Nuclei_")
    cells = table(CELLS).set_index("label", drop=False).reindex([30, 20, 10, 0]).astype(float)
    expected = [joined[["label"]], nuclei, cells.add_prefix("Cells_").reset_index(drop=True)]
    pd.testing.assert_frame_equal(joined, pd.concat(expected, axis=1))


def test_larger_overlap_wins_and_two_nuclei_may_share_a_cell():
    nuclei = np.zeros_like(NUCLEI)
    nuclei[5:8, 27:37], nuclei[20:23, 40:43] = 2**60, 5  # The cells meet at column 30.
    assert_partners(table({"N": nuclei, "C": CELLS}).C_label, [20, 20])
    assert table({"C": CELLS, "N": NUCLEI}).label.tolist() == [10, 20, 30, 40]


@pytest.mark.parametrize("names", ["NCY", "NYC", "NY"])
def test_cytoplasm_that_overlaps_no_nucleus_finds_its_own(names):
    masks = {"N": NUCLEI, "C": CELLS, "Y": 7 * CYTOPLASM}
    assert_partners(table({name: masks[name] for name in names}).Y_label, [210, 140, 70, 0])


def test_cytoplasm_is_the_cell_less_its_nucleus():
    derived = table({"Nuclei": NUCLEI, "Cells": CELLS}, cytoplasm=True)
    given = table({"Nuclei": NUCLEI, "Cells": CELLS, "Cytoplasm": CYTOPLASM})
    pd.testing.assert_frame_equal(derived, given)
    assert derived.Cytoplasm_area[:3].tolist() == [30 * 30 - 100] * 3
    assert table({"a": NUCLEI, "b": NUCLEI}, cytoplasm=True).Cytoplasm_area.isna().all()


@pytest.mark.parametrize("value", [True, np.uint8(255)], ids=str)
def test_binary_mask_of_touching_cells_is_split_by_their_nuclei(value):
    split = table({"N": NUCLEI, "C": (CELLS > 0) * value, "Y": (CYTOPLASM > 0) * value})
    labelled = table({"N": NUCLEI, "C": CELLS, "Y": CYTOPLASM})
    assert_partners(split.C_label, [1, 2, 3, 0])
    labels = ["C_label", "Y_label"]
    pd.testing.assert_frame_equal(split.drop(columns=labels), labelled.drop(columns=labels))


def test_nucleus_that_grazes_a_binary_mask_takes_none_of_it():
    nuclei = NUCLEI.copy()
    nuclei[29:38, 40:50] = 5
    assert_partners(table({"N": nuclei, "C": CELLS > 0}).C_area, [900, 900, 900, 0, 0])


@pytest.mark.parametrize("empty", ["N", "C"])
def test_empty_mask_keeps_every_column(empty):
    masks = {"N": NUCLEI, "C": CELLS > 0}
    found = table(masks | {empty: 0 * NUCLEI}, cytoplasm=True)
    assert list(found) == list(table(masks, cytoplasm=True))
    assert found.C_area.isna().tolist() == [True] * (4 if empty == "C" else 0)


@pytest.mark.parametrize(
    ("labels", "cytoplasm"),
    [
        ({}, False),
        ({"N": NUCLEI}, True),
        (NUCLEI, True),
        ({"N": NUCLEI, "Cytoplasm": CELLS}, True),
        ({"N": NUCLEI, "C": CELLS[1:]}, False),
        ({"N": NUCLEI, "C": -CELLS}, False),
        ({"N": NUCLEI, "C": CELLS / 7}, False),
        ({"N": NUCLEI, "C": CELLS * 2**50}, False),
        ({"N": "nuclei.tif"}, False),
    ],
)
def test_wrong_labels_are_named(labels, cytoplasm):
    with pytest.raises((ValueError, TypeError), match=r"labels must .*got "):
        table(labels, cytoplasm=cytoplasm)

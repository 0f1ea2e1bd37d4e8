"""`psept extract` with several kinds and compartments, and on into pycytominer."""

import os

import numpy as np
import pandas as pd
import pytest
from extraction import in_folders, run, save
from PIL import Image
from tissue import CELLS, IMAGE, NUCLEI

from psept_torch import object_table
from psept_torch._cli.extract.preview import OUTLINE_COLOUR

pytestmark = [in_folders, pytest.mark.filterwarnings("ignore:.*no partner")]

FIELD = r"(?P<Plate>p\d)_(?P<Well>[AB]\d)"
IMAGES = ["--pattern", FIELD + r"_(?P<channel>dna|er)\."]
FLAGS = [*IMAGES, "--mask-pattern", FIELD + r"_Mask(?P<compartment>\w+)"]
NUCLEI_ALONE = [*IMAGES, "--mask-pattern", FIELD + "_MaskNuclei"]
WELLS = ["A1", "A2", "B1"]
MASKS = {"Nuclei": NUCLEI, "Cells": CELLS, "Cytoplasm": np.where(NUCLEI > 0, 0, CELLS)}


def save_plate(is_binary=False):
    for shift, well in enumerate(WELLS):
        for channel, pixels in zip(["dna", "er"], np.roll(IMAGE, 7 * shift, 2), strict=True):
            save(f"images/p1_{well}_{channel}.tif", pixels)
        for name, mask in MASKS.items():
            values = 255 * (mask > 0) if is_binary else mask
            save(f"images/p1_{well}_Mask{name}.png", values.astype(np.uint8))


@pytest.fixture(autouse=True)
def plate(image_folders):
    save_plate()


def table(*flags, suffix="parquet"):
    assert run(*flags, "--overwrite", output=f"table.{suffix}") == 0
    return pd.read_csv("table.csv") if suffix == "csv" else pd.read_parquet("table.parquet")


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("picked", [[], ["--compartments", "Nuclei", "Cells", "--cytoplasm"]])
def test_rows_are_those_of_object_table(picked, suffix, capsys):
    scale = ["--spacing", "0.5", "0.5", "--pixel-size", "1"]
    found = table(*FLAGS, *picked, "--kind", "profile,magnitude", *scale, suffix=suffix)
    options = {"channels": ["dna", "er"], "spacing": (0.5, 0.5), "pixel_size": 1}
    expected = object_table(IMAGE.astype(float), MASKS, kind=["profile", "magnitude"], **options)
    assert list(found) == ["file", "Plate", "Well", *expected]
    assert found.Well.tolist() == np.repeat(WELLS, 4).tolist()
    np.testing.assert_allclose(
        found.iloc[:4, 3:].astype(float), pd.DataFrame(expected).astype(float), 1e-12
    )
    notices = capsys.readouterr().err
    assert "3 of the 12 objects of Nuclei have no partner in Cytoplasm" in notices
    assert "not finite" not in notices


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_binary_masks_become_profiles_of_wells_in_pycytominer(suffix):
    pycytominer = pytest.importorskip("pycytominer")
    save_plate(is_binary=True)
    flags = ["--objects=connected", "--kind=profile", "--names=cellprofiler"]
    cells = table(*FLAGS, *flags, suffix=suffix)
    assert cells.Cells_area.fillna(0).tolist() == [900, 900, 900, 0] * 3
    assert {name.partition("_")[0] for name in cells} == {"Metadata", *MASKS}
    of_no_profile = ["label", "Cells_label", "Nuclei_center_row", "Cells_er_quality_focus"]
    assert {f"Metadata_{name}" for name in of_no_profile} < set(cells)
    normalised = pycytominer.normalize(cells)
    assert normalised.shape == cells.shape
    selected = pycytominer.feature_select(normalised, operation="variance_threshold")
    wells = pycytominer.aggregate(selected, operation="mean")
    assert wells.Metadata_Well.tolist() == WELLS
    assert wells.Cytoplasm_dna_er_pearson.mean() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("flags", "column"),
    [([], "Cells_dna_intensity_sum"), (["--compartments=nucleus"], "Nuclei_dna_intensity_sum")],
)
def test_one_mask_gets_a_compartment_that_pycytominer_knows(flags, column):
    found = table(*NUCLEI_ALONE, "--kind=intensity", "--names=cellprofiler", *flags)
    assert found[column][0] == IMAGE[0][NUCLEI == 1].sum()


def test_objects_labels_keeps_a_binary_mask_whole():
    save("images/p1_A1_MaskCells.png", (CELLS > 0).astype(np.uint8))
    assert table(*FLAGS, "--objects=labels").Cells_area[:3].tolist() == [(CELLS > 0).sum()] * 3


def test_whole_images_take_several_kinds():
    parts = [table(*IMAGES, f"--kind={kind}") for kind in ("texture", "pooled", "texture, pooled")]
    pd.testing.assert_frame_equal(parts[2], pd.concat([parts[0], parts[1].iloc[:, 6:]], axis=1))


def test_dry_run_names_each_mask_and_the_preview_outlines_the_cell(capsys):
    outlined = []
    for flags in (NUCLEI_ALONE, FLAGS):
        assert run(*flags, "--dry-run", "--preview=check.png") == 0
        near = np.abs(np.asarray(Image.open("check.png"), int) - OUTLINE_COLOUR).sum(2) < 200
        outlined.append(near.sum())
    assert "  Cytoplasm  p1_A1_MaskCytoplasm.png" in capsys.readouterr().out
    assert outlined[1] > outlined[0] > 0


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--kind=shape", "--kind=texture"], "--kind shape,texture"),
        (["--mask-pattern", FIELD + "_MaskCells"], "(?P<compartment>Nuclei|Cells)"),
    ],
)
def test_flag_that_is_given_twice_shows_how_to_ask_for_both(flags, advice, capsys):
    assert run(*NUCLEI_ALONE, *flags) == 0
    assert advice in capsys.readouterr().err


def test_labels_on_distant_pieces_get_a_notice(capsys):
    save("images/p1_A2_MaskNuclei.png", np.where(NUCLEI == 3, 4, NUCLEI).astype(np.uint8))
    assert run(*NUCLEI_ALONE) == 0
    assert "p1_A2_dna.tif: some labels of its mask lie on pieces" in capsys.readouterr().err


def test_field_that_lacks_one_compartment_is_named(capsys):
    os.remove("images/p1_A2_MaskCells.png")
    assert run(*FLAGS) == 1
    assert "no mask of Cells for p1_A2_dna.tif" in capsys.readouterr().err
    assert set(table(*FLAGS, "--skip-unmasked").Well) == {"A1", "B1"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([*IMAGES, "--kind=shape"], "--kind shape needs --masks"),
        ([*FLAGS, "--kind=shape,"], "kind must"),
        ([*FLAGS, "--compartments=Spots"], "finds Nuclei, Cells, Cytoplasm"),
        ([*FLAGS, "--cytoplasm"], "and none of Cytoplasm"),
        ([*NUCLEI_ALONE, "--cytoplasm"], "needs masks of two compartments"),
        ([*NUCLEI_ALONE, "--compartments", "a", "b"], "need a group (?P<compartment>"),
        ([*NUCLEI_ALONE, "--pixel-size=2"], "how large its pixels are; pass --spacing"),
        ([*NUCLEI_ALONE, "--pixel-size=0", "--spacing", "1", "1"], "pixel_size must be from"),
        ([*FLAGS, "--channels=dna", "--kind=colocalization"], "needs two channels"),
        ([*IMAGES, "--mask-pattern", FIELD + "_Mask"], "by a group (?P<compartment>"),
    ],
)
def test_wrong_flags_are_explained(flags, message, capsys):
    try:
        code = run(*flags)
    except SystemExit as stop:
        code = stop.code
    assert code in (1, 2)
    assert message in capsys.readouterr().err

"""Plates: a file for each channel, columns from names, and the checks before a long run."""

import os
from pathlib import Path

import numpy as np
import pytest
from extraction import LABELS, PICTURE, in_folders, read, reference, run, save, values
from PIL import Image

from psept_torch import object_features
from psept_torch._cli.extract.preview import DISK_COLOUR, GAP, TILE

pytestmark = in_folders

CHANNELS = ["w2", "w10"]
FIELDS = [("A1", "01"), ("A1", "02"), ("B7", "01")]
PIXELS = np.random.default_rng(0).integers(2**16, size=(3, 2, *PICTURE.shape), dtype=np.uint16)
KEYS = r"(?P<well>[A-P]\d+)_s(?P<site>\d+)"
PATTERN = ["--pattern", KEYS + r"_(?P<channel>w\d+)"]
MASKS = ["--mask-pattern", KEYS + ".*nuclei"]


@pytest.fixture(autouse=True)
def plate(image_folders):
    for (well, site), image in zip(FIELDS, PIXELS, strict=True):
        for channel, pixels in zip(CHANNELS, image, strict=True):
            save(f"images/{well}_s{site}_{channel}.tif", pixels)
        save(f"images/{well}_s{site}_w2_nuclei.png", LABELS)


@pytest.mark.parametrize(
    "masks", [MASKS, ["--masks", "images", "--mask-suffix", "_nuclei"]], ids=str
)
def test_plate_gives_the_rows_of_object_features(masks):
    assert run(*PATTERN, *masks, output="table.parquet") == 0
    table = read("table.parquet")
    assert list(table)[:4] == ["file", "well", "site", "label"]
    assert list(zip(table["well"], table["site"], strict=True))[::2] == FIELDS
    assert list(table)[7::66] == ["w2_magnitude_n0_m0", "w10_magnitude_n0_m0"]
    expected = [
        object_features(image.astype(float), LABELS).features.flatten(1) for image in PIXELS
    ]
    np.testing.assert_array_equal(values(table), np.concatenate(expected))


def test_channels_are_picked_and_ordered_by_name(capsys):
    pattern = ["--pattern", PATTERN[1] + r"\.tif"]
    for names, places in [(["w10", "w2"], [1, 0]), (["w10"], [1])]:
        assert run(*pattern, "--overwrite", "--channels", *names) == 0
        np.testing.assert_allclose(values(read()), reference(PIXELS[:, places]).reshape(3, -1))
    assert "Not matched by --pattern, and left out: A1_s01_w2_nuclei.png" in capsys.readouterr().err
    assert run(*pattern, "--overwrite", "--channels", "dna", "actin") == 1
    assert "--pattern finds w2, w10" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: os.remove("images/A1_s02_w10.tif"), "well A1, site 02: it has no file for w10"),
        (lambda: save("images/again/A1_s02_w10.tif"), "well A1, site 02: it has 2 files for w10"),
        (lambda: save("images/A1_s02_w10.tif", PICTURE[1:]), "A1_s02_w10.tif: its planes are"),
        (lambda: Path("images/A1_s02_w10.tif").write_text("?"), "A1_s02_w10.tif: not an image"),
    ],
)
def test_faulty_field_is_named_and_skipped(spoil, message, capsys):
    spoil()
    assert run(*PATTERN, *MASKS) == 3
    assert f"Skipped {message}" in capsys.readouterr().err
    assert read()["site"] == [1] * 4


def test_pattern_without_a_channel_only_adds_columns():
    assert run("--pattern", r"(?P<well>B\d).*(?P<stain>w\d+)\.tif") == 0
    assert (read()["well"], read()["stain"]) == (["B7"] * 2, ["w10", "w2"])


def test_mask_in_another_folder_may_serve_all_sites():
    save("masks/A1.png", LABELS)
    flags = [
        "--pattern",
        PATTERN[1] + r"\.tif",
        "--masks",
        "masks",
        "--mask-pattern",
        "(?P<well>..)",
    ]
    assert run(*flags) == 1
    assert run(*flags, "--skip-unmasked") == 0
    assert read()["site"] == [1, 1, 2, 2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--pattern", "nothing"], "--pattern matches no file"),
        ([*PATTERN, "--mask-pattern", KEYS + "x"], "--mask-pattern matches no file"),
        ([*PATTERN, "--mask-pattern", "(?P<well>..).*nuclei"], "several masks"),
        (["--pattern", "(?P<radius>..)"], "another column's name"),
    ],
)
def test_pattern_that_cannot_work_is_refused(flags, message, capsys):
    assert run(*flags) == 1
    assert message in capsys.readouterr().err


def test_group_that_looks_like_a_formula_stays_text():
    for name in ("=1+1", "-09.5"):
        save(f"images/x{name}.png")
    assert run("--pattern", r"^x(?P<name>.*)\.png") == 0
    assert read()["name"] == ["-09.5", "'=1+1"]


def test_dry_run_shows_the_groups_and_writes_only_the_preview(capsys):
    assert run(*PATTERN, *MASKS, "--dry-run", "--preview", "check.png") == 0
    report = capsys.readouterr().out
    assert "3 fields, with channels: w2, w10\nwell has 2 values: A1, B7" in report
    assert (
        "well B7, site 01: 24 × 31 px, 2 objects\n"
        "  w2    B7_s01_w2.tif\n  w10   B7_s01_w10.tif\n  mask  B7_s01_w2_nuclei.png\n"
    ) in report
    assert sorted(os.listdir()) == ["check.png", "images", "masks"]

    # The first object's tile reaches to 1.2 radii.
    with Image.open("check.png") as picture:
        tile = np.asarray(picture)[: TILE + 30, 2 * GAP + TILE : 2 * GAP + 2 * TILE]
    columns = np.nonzero((tile == DISK_COLOUR).all(-1))[1]
    assert np.ptp(columns) == pytest.approx(TILE / 1.2, abs=4)


def test_preview_of_whole_images_comes_before_the_table():
    assert run("--fit-disk", "--preview", "new/check.png") == 0
    assert Path("new/check.png").read_bytes().startswith(b"\x89PNG")
    assert len(read()["file"]) == 9


def test_images_that_share_a_mask_by_accident_get_a_notice(capsys):
    save("images/plate2/A1_s01_w2.tif")
    assert run("--pattern", KEYS + r"_w2\.tif", *MASKS) == 0
    assert "A1_s01_w2.tif and plate2/A1_s01_w2.tif agree" in capsys.readouterr().err


def test_preview_may_not_become_one_of_the_images(capsys):
    with pytest.raises(SystemExit):
        run("--preview", "images/check.png")
    assert "must lie outside" in capsys.readouterr().err
    assert run(*PATTERN, *MASKS, "--preview", "images/check.png") == 0

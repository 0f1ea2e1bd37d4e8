"""A slide is measured a window at a time, and gives the table that it would give whole."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from extraction import in_folders, read, run, write_zarr
from scipy import ndimage
from skimage import measure, segmentation

from psept_torch._cli.extract import parts, rows, slides, table
from psept_torch.io import _images

pytestmark = in_folders

RNG = np.random.default_rng(0)
IMAGE = RNG.integers(4096, size=(2, 150, 171), dtype=np.uint16)
BLOBS = ndimage.gaussian_filter(RNG.standard_normal(IMAGE.shape[1:]), 2) > 0.17
BLOBS[28:37, 28:37] = np.eye(9)  # Its pixels meet only at the corner of four cells.
BLOBS[60:69, 60:69] = np.eye(9)[::-1]
NUCLEI = np.r_[0, 3 * RNG.permutation(999) + 1][measure.label(BLOBS)].astype(np.uint16)
CELLS = np.roll(segmentation.expand_labels(NUCLEI, 4), 3, 1)
CHANNELS = ["--channels", "a", "b"]
TILED = {"tile": (16, 16), "compression": "zlib"}


def write(path, pixels, axes="YX", **options):
    tifffile.imwrite(path, pixels, photometric="minisblack", metadata={"axes": axes}, **options)


@pytest.fixture
def widest(monkeypatch):
    """Lists the pixels of each image that is measured."""
    sizes, describe = [], rows.Recipe.describe

    def recorded(self, planes):
        sizes.append(planes[0].pixels[0].size)
        return describe(self, planes)

    monkeypatch.setattr(rows.Recipe, "describe", recorded)
    return sizes


def assert_as_whole(monkeypatch, *flags):
    assert run(*flags, output="whole.parquet") == 0
    monkeypatch.setattr(slides, "WINDOW_PIXELS", 32**2)
    monkeypatch.setattr(table, "BLOCK_BYTES", 20_000)
    assert run(*flags, output="windows.parquet") == 0
    whole, windows = read("whole.parquet"), read("windows.parquet")
    assert list(windows) == list(whole)
    for text in ("file", "scene"):
        assert windows.pop(text, None) == whole.pop(text, None)
    found, expected = (np.array(list(own.values()), float) for own in (windows, whole))
    np.testing.assert_allclose(found, expected, 1e-9, 1e-9)


@pytest.mark.parametrize(
    "options",
    [TILED, {"rowsperstrip": 4, "compression": "lzw"}, {}],
    ids=["tiles", "strips", "raw"],
)
def test_windows_give_the_rows_of_the_whole_image(options, monkeypatch, widest):
    write("images/a.tif", IMAGE, "CYX", **options)
    write("masks/a.tif", NUCLEI, **options)
    assert_as_whole(monkeypatch, "--masks=masks", "--kind=profile,magnitude", *CHANNELS)
    assert max(widest[1:]) < widest[0] / 4


def test_zarr_is_read_by_its_chunks(monkeypatch, widest):
    write_zarr("images/a.zarr", "", IMAGE, "cyx", "ab")
    write_zarr("images/a.zarr", "labels/nuclei", NUCLEI, "yx")
    flags = ["--labels=nuclei", "--kind=embedding,shape", "--pixel-size=0.7"]
    assert_as_whole(monkeypatch, *flags)
    assert max(widest[1:]) < widest[0] / 4


def test_plane_in_one_strip_is_decoded_once(monkeypatch):
    write("images/a.tif", IMAGE[0], rowsperstrip=150, compression="zlib")
    write("masks/a.tif", NUCLEI, **TILED)
    for module in (slides, _images):
        monkeypatch.setattr(module, "LARGEST_TILE", 32**2)
    assert_as_whole(monkeypatch, "--masks=masks")


@pytest.mark.parametrize(
    "mask", [BLOBS.astype("u1"), NUCLEI % 3 + BLOBS], ids=["binary", "classes"]
)
def test_pieces_are_joined_across_seams_and_numbered_as_in_the_whole(mask, monkeypatch):
    write("images/a.tif", IMAGE[0], **TILED)
    write("masks/a.tif", mask, **TILED)
    assert_as_whole(monkeypatch, "--masks=masks", "--objects=connected", "--quality")


@pytest.mark.parametrize(
    "masks",
    [[CELLS], [CELLS, np.where(BLOBS, 0, CELLS)], [(CELLS > 0).astype("u1")]],
    ids=["cells", "with cytoplasms", "binary"],
)
def test_compartments_are_joined_as_in_the_whole(masks, monkeypatch):
    write("images/a.tif", IMAGE[0], **TILED)
    for name, mask in zip(["Nuclei", "Cells", "Rest"], [NUCLEI, *masks], strict=False):
        write(f"masks/a_{name}.tif", mask, **TILED)
    patterns = ["--pattern=a", r"--mask-pattern=a_(?P<compartment>\w+)", "--masks=masks"]
    assert_as_whole(monkeypatch, *patterns, "--cytoplasm", "--kind=shape,intensity")


def test_planes_keep_their_order_and_may_be_empty(monkeypatch):
    write("images/a.tif", IMAGE[[0, 1, 0]], "TYX", **TILED)
    write("masks/a.tif", np.stack([CELLS, 0 * CELLS, NUCLEI]), "TYX", **TILED)
    assert_as_whole(monkeypatch, "--masks=masks", "--stack=rows")


@pytest.fixture
def slide(image_folders, monkeypatch):
    monkeypatch.setattr(slides, "WINDOW_PIXELS", 32**2)
    write("images/a.tif", IMAGE[0], **TILED)
    write("masks/a.tif", NUCLEI, **TILED)


@pytest.mark.usefixtures("slide")
def test_killed_slide_goes_on_from_its_last_window(monkeypatch, widest, capsys):
    assert run("--masks=masks", output="plain.csv") == 0
    total, add = len(widest), parts.Saver.add

    def interrupted(self, entry):
        add(self, entry)
        if len(self._entries) == 10:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(parts, "PART_SECONDS", 1000)
        patch.setattr(parts.Saver, "add", interrupted)
        assert run("--masks=masks") == 130
    widest.clear()
    assert run("--masks=masks") == 0
    assert len(widest) == total - 10
    assert "10 windows" in capsys.readouterr().err
    assert Path("table.csv").read_bytes() == Path("plain.csv").read_bytes()


@pytest.mark.usefixtures("slide")
def test_limit_counts_what_is_held_unless_the_user_sets_it(monkeypatch, capsys):
    monkeypatch.setattr("psept_torch.io._stored.MAX_PIXELS", 10_000)
    monkeypatch.setattr("psept_torch._cli.flags.MAX_PIXELS", type(_images.MAX_PIXELS)(10_000))
    assert run("--masks=masks") == 0
    assert run("--overwrite") == 1
    assert run("--masks=masks", "--max-pixels=10000", "--overwrite") == 1
    assert capsys.readouterr().err.count("too large") == 2


@pytest.mark.usefixtures("slide")
def test_slide_is_questioned_and_previewed_as_a_whole_image_is(capsys):
    assert run("--masks=masks", "--dry-run", "--preview=a.png") == 0
    assert f"150 × 171 px, {measure.label(BLOBS).max()} objects" in capsys.readouterr().out
    for mask, code, words in [(BLOBS, 1, "separate pieces"), (0 * BLOBS, 0, "mask is empty")]:
        write("masks/a.tif", mask.astype("u1"), **TILED)
        assert run("--masks=masks") == code
        assert words in capsys.readouterr().err

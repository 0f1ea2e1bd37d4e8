"""A mask gives its objects, or a message that names what is wrong with it."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from psept_torch.io import ReadError, ReadWarning, read_labels

ROWS, COLUMNS = np.indices((64, 80))
CELLS = sum(
    label * (np.hypot(ROWS - row, COLUMNS - col) < 11)
    for label, (row, col) in enumerate([(15, 18), (25, 58), (48, 30)], 1)
).astype(np.uint8)
BRIGHT = CELLS * np.uint8(80)


def test_palette_with_white_first_is_questioned(tmp_path):
    mask = Image.fromarray((CELLS == 0).astype(np.uint8))
    mask.putpalette([255, 255, 255, 0, 0, 0])
    mask.save(tmp_path / "a.png")
    with pytest.raises(ReadError, match="background=1"):
        read_labels(tmp_path / "a.png")
    with pytest.warns(ReadWarning, match="background=1"):  # It could be tissue with holes.
        assert read_labels(tmp_path / "a.png", objects="connected").max() == 1
    labels = read_labels(tmp_path / "a.png", objects="connected", background=1)
    np.testing.assert_array_equal(labels, CELLS)


def test_background_of_one_is_questioned(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, 1 + (CELLS > 0))
    with pytest.raises(ReadError, match="label 1 lies all around"):
        read_labels(path)
    np.testing.assert_array_equal(read_labels(path, objects="connected", background=1), CELLS)
    with pytest.warns(ReadWarning, match="label 1 lies all around"):
        np.testing.assert_array_equal(read_labels(path, objects="labels"), 1 + (CELLS > 0))
    with pytest.raises(ReadError, match="no such label"):
        read_labels(path, background=5)


@pytest.mark.parametrize(
    "mask", [CELLS, BRIGHT, np.uint8(255) * (CELLS > 0)], ids=["3", "240", "255"]
)
@pytest.mark.parametrize("size", [(40, 32), (120, 96), (160, 128), (320, 256)], ids=str)
@pytest.mark.parametrize("method", [Image.Resampling.BILINEAR, Image.Resampling.BICUBIC])
def test_smoothly_resized_mask_is_questioned(mask, size, method, tmp_path):
    Image.fromarray(mask).resize(size, method).save(tmp_path / "a.png")
    with pytest.raises(ReadError, match="smooth resizing"):
        read_labels(tmp_path / "a.png")


@pytest.mark.parametrize(
    "labels",
    [
        CELLS[::4, ::4],
        ROWS // 4 * 20 + COLUMNS // 4 + 1,  # Touching tiles, as superpixels are.
        (ROWS * 80 + COLUMNS) * (ROWS % 3 == 1) * (COLUMNS % 3 == 1),  # Single pixels.
        CELLS[5:26, 8:29],  # A cell in its bounding box.
    ],
    ids=["small", "tiles", "spots", "cropped"],
)
@pytest.mark.filterwarnings("error")
def test_true_labels_are_not_questioned(labels, tmp_path):
    np.save(tmp_path / "a.npy", labels)
    np.testing.assert_array_equal(read_labels(tmp_path / "a.npy"), labels)


def write_tiff(path, mask, compression, options):
    pixels = np.dstack([mask] * 3) if compression == "webp" else mask
    tifffile.imwrite(path, pixels, compression=compression, compressionargs=dict(options))


@pytest.mark.parametrize(
    ("compression", "options"),
    [
        ("jpeg", {}),
        ("jpeg2000", {"level": 30}),
        ("jpeg2000", {"level": 30, "reversible": True}),
        ("jpegxl", {"level": 50}),
        ("jpegxl", {"distance": 1.0}),
        ("jpegxr", {"level": 0.5}),
        ("webp", {"level": 50, "lossless": False}),
        ("lerc", {"level": 4}),
        ("lerc", {"level": 4, "compression": "deflate"}),
        ("lerc", {"level": 4, "compression": "zstd"}),
    ],
    ids=str,
)
def test_lossy_tiff_is_refused(compression, options, tmp_path):
    write_tiff(tmp_path / "a.tif", BRIGHT, compression, options)
    with pytest.raises(ReadError, match="lossy"):
        read_labels(tmp_path / "a.tif", objects="labels")


@pytest.mark.parametrize("compression", ["jpeg", "jpeg2000", "jpegxl", "jpegxr", "webp", "lerc"])
def test_lossless_form_of_each_codec_is_accepted(compression, tmp_path):
    write_tiff(
        tmp_path / "a.tif", BRIGHT, compression, {"lossless": True} if compression == "jpeg" else {}
    )
    np.testing.assert_array_equal(read_labels(tmp_path / "a.tif"), BRIGHT)


def test_webp_is_judged_by_its_pixels_chunk_wherever_that_is(tmp_path):
    path, exif = tmp_path / "a.webp", Image.Exif()
    exif[274] = 1
    Image.fromarray(BRIGHT).save(path, exif=exif)
    with pytest.raises(ReadError, match="lossy"):
        read_labels(path)
    Image.fromarray(BRIGHT).save(path, exif=exif, lossless=True)
    np.testing.assert_array_equal(read_labels(path), BRIGHT)


def test_mask_of_one_label_throughout_is_taken_with_a_notice(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((9, 9), int))
    with pytest.warns(ReadWarning, match="background=1"):
        assert read_labels(tmp_path / "a.npy").all()

"""Files that are easily misread, or refused for the wrong reason."""

import gzip
import logging
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from extraction import LABELS, PICTURE, in_folders, read, reference, run, save, values
from PIL import Image, PngImagePlugin

from psept_torch import features
from psept_torch.io import ReadError, ReadWarning, read_image, read_labels, read_stack

pytestmark = in_folders

STACK = np.stack([PICTURE, PICTURE[::-1], 255 - PICTURE])
GREY = {"photometric": "minisblack"}


@pytest.mark.parametrize("third", ["", "GFP"], ids=["blank", "doubled"])
def test_channels_are_never_swapped_for_want_of_one_name(third):
    metadata = {"axes": "CYX", "Channel": {"Name": ["GFP", "DAPI", third]}}
    tifffile.imwrite("a.ome.tif", STACK, metadata=metadata, **GREY)
    with pytest.raises(ReadError, match="its own are GFP"):
        read_image("a.ome.tif", ["DAPI", "GFP", "BF"])
    np.testing.assert_array_equal(read_image("a.ome.tif", ["DAPI"]).pixels, STACK[1:2])
    np.testing.assert_array_equal(read_image("a.ome.tif", ["GFP", "DAPI", "BF"]).pixels, STACK)


@pytest.mark.parametrize(
    "writer", [{"imagej": True}, {"ome": True}, {}, {"metadata": None}], ids=str
)
def test_half_a_stack_is_refused_though_nothing_is_logged(writer):
    tifffile.imwrite("a.tif", np.stack([PICTURE] * 30), **writer)
    content = Path("a.tif").read_bytes()
    Path("a.tif").write_bytes(content[: len(content) // 2])
    logging.disable()
    try:
        with pytest.raises(ReadError, match="truncated"):
            list(read_stack("a.tif"))
    finally:
        logging.disable(logging.NOTSET)


def test_reading_on_threads_leaves_the_warning_filters_alone():
    fits.writeto("a.fits", PICTURE)
    mrcfile.write("a.mrc", PICTURE)
    read_image("a.fits"), read_image("a.mrc")
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(read_image, ["a.fits", "a.mrc"] * 100))
    assert warnings.filters == before


def test_large_stack_is_held_a_plane_at_a_time():
    tifffile.memmap("a.tif", shape=(25, 2048, 2048), dtype="u1", metadata={"axes": "ZYX"})[7, 3] = 9
    tifffile.memmap("b.tif", shape=(8, 4096, 4096), dtype="u1", metadata={"axes": "CYX"})
    tracemalloc.start()
    projected = read_image("a.tif", stack="max").pixels
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (projected.sum(), peak < 5 * projected.nbytes) == (9 * 2048, True)
    assert read_image("b.tif").pixels.shape == (8, 4096, 4096)


@pytest.mark.parametrize("flags", [[], ["--fit-disk"], ["--kind=texture,embedding"]], ids=str)
def test_large_image_is_measured_a_channel_at_a_time(flags, monkeypatch):
    tifffile.imwrite("images/a.tif", STACK, metadata={"axes": "CYX"}, **GREY)
    assert run(*flags, "--channels", *"abc", output="whole.csv") == 0
    monkeypatch.setattr("psept_torch._cli.extract.rows._MOST_CONVERTED", 1)
    assert run(*flags, "--channels", *"abc") == 0
    np.testing.assert_allclose(values(read()), values(read("whole.csv")), 1e-10, 1e-12)


def declare_large_fits():
    header = fits.PrimaryHDU(PICTURE).header
    header.update(NAXIS1=18_000, NAXIS2=12_000)
    with gzip.open("a.fits.gz", "wb", 1) as file:
        file.writelines([header.tostring().encode(), *[bytes(2_160_000)] * 100])
    return "a.fits.gz"


def declare_many_planes():
    tifffile.imwrite("a.ome.tif", PICTURE)
    xml = tifffile.tiffcomment("a.ome.tif")
    tifffile.tiffcomment("a.ome.tif", xml.replace('SizeZ="1"', 'SizeZ="100000000"').encode())
    return "a.ome.tif"


def declare_large_extension():
    with mrcfile.new("a.mrc", PICTURE) as file:
        file.header.nsymbt = 2_000_000_000
    return "a.mrc"


@pytest.mark.parametrize(
    "declare", [declare_large_fits, declare_many_planes, declare_large_extension]
)
def test_size_that_a_header_declares_is_refused_before_it_is_allocated(declare):
    path = declare()
    tracemalloc.start()
    with pytest.raises(ReadError, match=r"too large|declares"):
        read_image(path, stack="max")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


@pytest.mark.parametrize("order", "<>", ids=["little-endian", "big-endian"])
@pytest.mark.parametrize("shape", [(1, 24, 31), (1, 1, 2**16), (2**16, 1, 1)], ids=str)
@pytest.mark.filterwarnings("ignore::DeprecationWarning:mrcfile")
def test_extension_of_an_mrc_file_is_measured_in_its_byte_order(order, shape):
    """In the wrong order, a length of 128 is negative, and a side of 65,536 is only 256."""
    pixels = np.resize(PICTURE, shape).astype(f"{order}i2")
    with mrcfile.new("a.mrc", pixels) as file:
        file.set_extended_header(np.zeros(128, "V1"))
    np.testing.assert_array_equal(next(read_stack("a.mrc")).pixels, pixels[:1])
    with open("a.mrc", "r+b") as file:
        file.seek(92)
        file.write(np.array(2_000_000_000, f"{order}i4").tobytes())
    with pytest.raises(ReadError, match="an extension of 2,000,000,000 bytes"):
        next(read_stack("a.mrc"))


@pytest.mark.parametrize("name", ["a.OME.TIF", "a.btf", "a.tf8", "a.Ome.Tiff", "a.ome.btf"])
def test_suffixes_of_tiff_count_in_any_letter_case(name):
    tifffile.imwrite(f"images/{name}", PICTURE, bigtiff=True)
    save("masks/a.png", LABELS)
    assert run("--masks=masks") == 0
    assert read()["label"] == [3, 7]


def test_coloured_mask_is_read_as_connected_patches():
    save("a.png", np.dstack([255 * (LABELS > 0), 0 * LABELS, 0 * LABELS]).astype("u1"))
    np.testing.assert_array_equal(
        read_labels("a.png", objects="connected"), (LABELS > 0) * 1 + (LABELS == 3)
    )
    with pytest.raises(ReadError, match="objects='connected'"):
        read_labels("a.png")


def test_unmarked_thumbnail_is_no_page():
    for page in (PICTURE, PICTURE[::4, ::4]):
        tifffile.imwrite("a.tif", page, append=True, metadata=None)
    np.testing.assert_array_equal(read_image("a.tif").pixels, [PICTURE])


@pytest.mark.parametrize("is_last", [False, True])
def test_orientation_of_a_png_counts_before_or_after_its_pixels(is_last):
    exif = Image.Exif()
    exif[274] = 3
    save("a.png", exif=exif)
    content = Path("a.png").read_bytes()
    first, second = content.index(b"eXIf") - 4, content.index(b"IDAT") - 4
    if is_last:  # As ImageMagick leaves it.
        content = content[:first] + content[second:-12] + content[first:second] + content[-12:]
    Path("a.png").write_bytes(content)
    np.testing.assert_array_equal(read_image("a.png").pixels, [PICTURE[::-1, ::-1]])


def test_refusal_names_the_true_cause():
    np.savez("a.npz", PICTURE)
    save("a.jpg")
    frames = b"\xff\xc0\0\x0b\x08", b"\xff\xc1\0\x0b\x0c"  # Those of 8 bits and of 12.
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes().replace(*frames))
    notes = PngImagePlugin.PngInfo()
    notes.add_itxt("XML:com.adobe.xmp", "x" * 3_000_000, zip=True)
    save("a.png", pnginfo=notes)
    for name, cause in [("a.npz", "archive"), ("a.jpg", "12-bit"), ("a.png", "metadata")]:
        with pytest.raises(ReadError, match=cause):
            read_image(name)


def test_grey_gif_mask_says_that_its_labels_were_renumbered():
    save("a.gif", LABELS)
    with pytest.warns(ReadWarning, match="places in its palette"):
        assert read_labels("a.gif").max() == 2


def test_bytes_of_mrc_are_the_writers():
    mrcfile.write("imod.mrc", (LABELS ^ 128).view("i1"))
    with open("imod.mrc", "r+b") as file:
        file.seek(152)
        file.write(np.array([1146047817, 1], "i4").tobytes())
    np.testing.assert_array_equal(read_labels("imod.mrc"), LABELS)
    with mrcfile.new("plain.mrc", PICTURE.view("i1")) as file:
        file.header.dmax = PICTURE.max()
    np.testing.assert_array_equal(read_image("plain.mrc").pixels, [PICTURE])


def test_signed_values_of_imagej_are_restored_and_other_calibrations_named():
    signed = PICTURE.astype("i4") - 140
    for name, gain in [("a.tif", 1.0), ("b.tif", 0.5)]:
        metadata = {"cf": 0, "c0": -32768.0, "c1": gain}
        tifffile.imwrite(name, (signed + 32768).astype("u2"), imagej=True, metadata=metadata)
    np.testing.assert_array_equal(read_image("a.tif").pixels, [signed])
    with pytest.warns(ReadWarning, match="calibration"):
        read_image("b.tif")


def test_image_of_fits_can_be_chosen_and_a_bayer_mosaic_is_named(capsys):
    units = [fits.ImageHDU(plane, name=name) for plane, name in zip(STACK, "ABC", strict=True)]
    units[1].header["BAYERPAT"] = "RGGB"
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("images/a.fits")
    assert run() == 0
    assert "--scene picks from A, B, C" in capsys.readouterr().err
    assert run("--scene=B", "--overwrite") == 0
    assert "Bayer" in capsys.readouterr().err
    np.testing.assert_allclose(values(read()), reference(STACK[1:2]))


def test_palette_image_of_pillow_is_not_taken_for_its_indices():
    with pytest.raises(TypeError, match="palette"):
        features(Image.fromarray(PICTURE).quantize(16))

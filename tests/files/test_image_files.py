"""psept_torch.io: the pixels of files as people and programs save them."""

import struct
import subprocess
import sys
import warnings
import zlib
from functools import partial

import cv2
import imagecodecs
import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image, ImageOps

from psept_torch.io import ReadError, ReadWarning, read_image, read_labels

pytestmark = pytest.mark.filterwarnings("error::psept_torch.io.ReadWarning")

RNG = np.random.default_rng(0)
GREY = RNG.integers(256, size=(21, 30), dtype=np.uint8)
DEEP = RNG.integers(2**16, size=(4, 21, 30), dtype=np.uint16)
LABELS = GREY // 64
COLOURS = RNG.integers(256, size=(256, 3), dtype=np.uint8)


def image_of(path, channels=1, **options):
    return read_image(path, channels, **options).pixels


def labels_of(path):
    """Takes any values for labels, as the random ones here are."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReadWarning)
        return read_labels(path, objects="labels")


def channels_last(*planes):
    return np.stack(planes, -1)


def with_palette(indices, colours):
    image = Image.fromarray(indices)
    image.putpalette(colours.tobytes())
    return image


def orientation(value):
    exif = Image.Exif()
    exif[274] = value
    return exif


def test_16_bit_colour_png_keeps_every_bit(tmp_path):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(channels_last(*DEEP[:3])))
    np.testing.assert_array_equal(image_of(tmp_path / "a.png", 3), DEEP[:3])


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.gif", "a.bmp"])
def test_palette_gives_an_image_its_colours_and_a_mask_its_indices(name, tmp_path):
    with_palette(LABELS, COLOURS).save(tmp_path / name, optimize=False)
    image = image_of(tmp_path / name, 3)
    np.testing.assert_array_equal(channels_last(*image), COLOURS[LABELS])
    np.testing.assert_array_equal(labels_of(tmp_path / name), LABELS)


@pytest.mark.parametrize("writer", [{"imagej": True}, {"ome": True}, {}], ids=str)
def test_display_palette_leaves_the_measurements_alone(writer, tmp_path):
    colormap = COLOURS.T.astype(np.uint16) * 256
    tifffile.imwrite(tmp_path / "a.tif", GREY, colormap=colormap, **writer)
    np.testing.assert_array_equal(image_of(tmp_path / "a.tif"), [GREY])


@pytest.mark.parametrize("writer", [{"metadata": None}, {}, {"ome": True}], ids=str)
def test_tiff_where_zero_is_white_is_read_as_it_is_shown_whoever_wrote_it(writer, tmp_path):
    path, options = tmp_path / "a.tif", {"photometric": "miniswhite", **writer}
    opaque = channels_last(255 - GREY, np.full_like(GREY, 255))
    for pixels, extra in [(255 - GREY, None), (opaque, ["unassalpha"])]:
        tifffile.imwrite(path, pixels, extrasamples=extra, **options)
        with pytest.warns(ReadWarning, match="inverted"):
            np.testing.assert_array_equal(image_of(path), [GREY])
        np.testing.assert_array_equal(image_of(path, min_is_white="invert"), [GREY])
        np.testing.assert_array_equal(image_of(path, min_is_white="keep"), [255 - GREY])


def test_colour_becomes_luminance(tmp_path):
    Image.fromarray(COLOURS[GREY]).save(tmp_path / "a.png")
    expected = COLOURS[GREY] @ [0.299, 0.587, 0.114]
    np.testing.assert_allclose(image_of(tmp_path / "a.png"), [expected], atol=1e-12)


@pytest.mark.parametrize("value", range(1, 9))
def test_orientation_is_applied_as_pillow_does(value, tmp_path):
    for name in ("a.jpg", "a.png"):
        Image.fromarray(GREY).save(tmp_path / name, exif=orientation(value))
        with Image.open(tmp_path / name) as image:
            expected = np.asarray(ImageOps.exif_transpose(image))
        np.testing.assert_array_equal(image_of(tmp_path / name), [expected])
    tifffile.imwrite(tmp_path / "a.tif", GREY, extratags=[(274, "H", 1, value)])
    np.testing.assert_array_equal(image_of(tmp_path / "a.tif"), [expected])


def test_transparency_needs_a_flag_only_where_it_changes_the_picture(tmp_path):
    path, seen = tmp_path / "a.png", LABELS > 1
    alpha = seen * np.uint8(255)
    Image.fromarray(channels_last(GREY * seen, alpha)).save(path)
    np.testing.assert_array_equal(image_of(path), [GREY * seen])

    Image.fromarray(channels_last(GREY, alpha)).save(path)
    with pytest.raises(ReadError, match="alpha='multiply'"):
        image_of(path)
    np.testing.assert_array_equal(image_of(path, alpha="multiply"), [GREY * seen])
    np.testing.assert_array_equal(image_of(path, alpha="ignore"), [GREY])


def test_premultiplied_alpha_is_not_applied_twice(tmp_path):
    pixels = channels_last(*[GREY // 2] * 3, GREY)
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="rgb", extrasamples=["assocalpha"])
    np.testing.assert_array_equal(image_of(tmp_path / "a.tif", alpha="multiply"), [GREY // 2])


def write_pages(path):
    first, *others = map(Image.fromarray, DEEP)
    first.save(path, save_all=True, append_images=others)


def append_pages(path):
    for plane in DEEP:
        tifffile.imwrite(path, plane, append=True)


@pytest.mark.parametrize(
    ("name", "write", "axis"),
    [
        ("a.tif", write_pages, "first"),
        ("a.tif", append_pages, "first"),
        ("a.npy", lambda path: np.save(path, DEEP), "first"),
        ("a.npy", lambda path: np.save(path, channels_last(*DEEP)), "last"),
    ],
)
def test_unmarked_channel_axis_needs_its_flag(name, write, axis, tmp_path):
    write(tmp_path / name)
    with pytest.raises(ReadError, match="channel_axis"):
        image_of(tmp_path / name, 4)
    np.testing.assert_array_equal(image_of(tmp_path / name, 4, channel_axis=axis), DEEP)


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True},
        {"ome": True, "photometric": "minisblack", "metadata": {"axes": "CYX"}},
        {"photometric": "minisblack", "planarconfig": "separate"},
    ],
)
def test_measured_channels_are_never_mixed_as_colours(options, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DEEP[:3], **options)
    np.testing.assert_array_equal(image_of(tmp_path / "a.tif", 3), DEEP[:3])
    for channels in (1, 2):
        with pytest.raises(ReadError, match="`channels`"):
            image_of(tmp_path / "a.tif", channels)


def test_fourth_channel_that_a_writer_called_alpha_can_be_named(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DEEP, photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(image_of(tmp_path / "a.tif", 4), DEEP)


def test_thumbnail_is_not_a_page(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(GREY, metadata=None)
        tiff.write(GREY[:5, :9], subfiletype=1, metadata=None)
    np.testing.assert_array_equal(image_of(tmp_path / "a.tif"), [GREY])


def test_format_follows_the_content_not_the_suffix(tmp_path):
    Image.fromarray(GREY).save(tmp_path / "a.tif", format="PNG")
    np.testing.assert_array_equal(image_of(tmp_path / "a.tif"), [GREY])


@pytest.mark.parametrize(
    ("name", "write", "channels"),
    [
        ("a.png", Image.fromarray(GREY).save, 1),
        ("a.png", Image.fromarray(DEEP[0]).save, 1),
        ("a.jpg", Image.fromarray(GREY).save, 1),
        ("a.npy", lambda path: np.save(path, GREY), 1),
        ("a.tif", lambda path: tifffile.imwrite(path, GREY, compression="jpeg"), 1),
        ("a.tif", lambda path: tifffile.imwrite(path, GREY, compression="lzw"), 1),
        ("a.tif", lambda path: tifffile.imwrite(path, DEEP, imagej=True), 4),
        ("a.tif", lambda path: tifffile.imwrite(path, DEEP, ome=True, photometric="minisblack"), 4),
        ("a.tif", write_pages, 4),
        ("a.tif", append_pages, 4),
        ("a.tif", lambda path: Image.fromarray(GREY > 99).save(path, compression="group4"), 1),
        ("a.fits", lambda path: fits.writeto(path, DEEP[0]), 1),
        ("a.fits.gz", lambda path: fits.writeto(path, DEEP[0]), 1),
        ("a.mrc", lambda path: mrcfile.write(path, DEEP[0]), 1),
    ],
)
def test_file_cut_anywhere_is_refused_or_read_in_full(name, write, channels, tmp_path):
    path, read = tmp_path / name, partial(image_of, channel_axis="first")
    write(path)
    content, whole = path.read_bytes(), read(path, channels)
    for length in range(0, len(content), len(content) // 40):
        path.write_bytes(content[:length])
        for wanted in {1, channels}:
            try:
                image = read(path, wanted)
            except ReadError:
                continue
            np.testing.assert_array_equal(image, whole, err_msg=f"cut at {length}")


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.npy"])
def test_oversized_file_names_the_limit(name, tmp_path):
    path = tmp_path / name
    np.save(path, GREY) if name == "a.npy" else Image.fromarray(GREY).save(path)
    assert image_of(path, max_pixels=GREY.size).shape == (1, *GREY.shape)
    with pytest.raises(ReadError, match="`max_pixels` is 629"):
        image_of(path, max_pixels=GREY.size - 1)


@pytest.mark.parametrize(
    ("array", "reason"),
    [
        (np.zeros(9), r"shape \(9,\)"),
        (np.zeros((0, 9)), r"shape \(0, 9\)"),
        (np.zeros((2, 3, 9, 9)), "stack='rows'"),
        (np.zeros((9, 9), complex), "real numbers"),
        (np.full((9, 9), None), "objects"),
    ],
)
def test_array_that_is_no_image_is_refused(array, reason, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ReadError, match=reason):
        image_of(tmp_path / "a.npy")


@pytest.mark.parametrize("dtype", ["?", ">u2", "u4", "u8", "f4"])
def test_mask_may_have_any_type_that_holds_its_labels(dtype, tmp_path):
    labels = (LABELS * np.uint16(300)).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", labels)
    np.testing.assert_array_equal(labels_of(tmp_path / "a.tif"), labels)


@pytest.mark.parametrize(
    ("name", "pixels", "reason"),
    [
        ("a.jpg", LABELS, "lossy"),
        ("a.png", COLOURS[LABELS], "3 channels differ"),
        ("a.png", channels_last(0 * GREY, LABELS), "alpha"),
        ("a.tif", LABELS.astype(np.float32) / 2, "whole numbers"),
        ("a.tif", LABELS.astype(np.int32) - 1, "got -1"),
    ],
)
def test_mask_without_clear_labels_is_refused(name, pixels, reason, tmp_path):
    Image.fromarray(pixels).save(tmp_path / name)
    with pytest.raises(ReadError, match=reason):
        labels_of(tmp_path / name)


@pytest.mark.parametrize("compression", ["group3", "group4", "tiff_ccitt"])
def test_fax_is_read_by_libtiff(compression, tmp_path, monkeypatch):
    """tifffile's own decoder is right on what libtiff writes, and wrong on some other faxes."""
    Image.fromarray(GREY > 99).save(tmp_path / "a.tif", compression=compression)
    monkeypatch.delattr(tifffile.TiffPage, "asarray")
    np.testing.assert_array_equal(image_of(tmp_path / "a.tif"), [GREY > 99])


@pytest.mark.parametrize("value", range(1, 9))
@pytest.mark.parametrize("photometric", [0, 1])
def test_fax_is_turned_and_inverted_as_an_uncompressed_file_is(value, photometric, tmp_path):
    first, second = Image.fromarray(GREY > 99), Image.fromarray(GREY > 200)
    options = {"save_all": True, "append_images": [second], "tiffinfo": {274: value}}
    images = []
    for path, compression in [(tmp_path / "fax.tif", "group4"), (tmp_path / "raw.tif", None)]:
        first.save(path, compression=compression, **options)
        with tifffile.TiffFile(path, mode="r+") as tiff:
            for page in tiff.pages:
                page.tags["PhotometricInterpretation"].overwrite(photometric)
        images.append(image_of(path, 2, channel_axis="first", min_is_white="invert"))
    np.testing.assert_array_equal(*images)


def test_one_bit_tiff_takes_its_colours_from_its_palette(tmp_path):
    path, colormap = tmp_path / "a.tif", (COLOURS[:2].T.astype(np.uint16) * 257).ravel()
    tifffile.imwrite(path, GREY > 99, metadata=None, extratags=[(319, "H", 6, colormap)])
    with tifffile.TiffFile(path, mode="r+") as tiff:  # tifffile writes no such file.
        tiff.pages[0].tags["PhotometricInterpretation"].overwrite(3)
        place = tiff.pages[0].tags[319].offset
    with path.open("r+b") as file:
        file.seek(place)
        file.write(struct.pack("=H", 320))
    np.testing.assert_array_equal(channels_last(*image_of(path, 3)), COLOURS[(GREY > 99) * 1])


def test_fourth_sample_of_opencv_and_pillow_is_not_a_colour(tmp_path):
    rgba = np.dstack([COLOURS[GREY], np.full_like(GREY, 255)])
    cv2.imwrite(str(tmp_path / "opencv.tif"), rgba[..., [2, 1, 0, 3]])
    Image.fromarray(COLOURS[GREY]).convert("RGBX").save(tmp_path / "pillow.tif")
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(channels_last(*image_of(path, 3)), COLOURS[GREY])
        np.testing.assert_allclose(image_of(path), [COLOURS[GREY] @ [0.299, 0.587, 0.114]])


def test_fourth_band_is_kept_or_missed_aloud(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, channels_last(*DEEP), photometric="rgb", extrasamples=["unspecified"])
    np.testing.assert_array_equal(image_of(path, None), DEEP)
    with pytest.warns(ReadWarning, match="left out"):
        np.testing.assert_array_equal(image_of(path, 3), DEEP[:3])


def test_cmyk_has_the_colours_that_pillow_gives_it(tmp_path):
    inks = Image.frombytes("CMYK", GREY.shape[::-1], (DEEP >> 8).astype(np.uint8).tobytes())
    inks.save(tmp_path / "a.tif")
    np.testing.assert_array_equal(
        channels_last(*image_of(tmp_path / "a.tif", 3)), inks.convert("RGB")
    )


@pytest.mark.parametrize("compression", [None, "jpeg"])
def test_planar_ycbcr_is_converted(compression, tmp_path):
    ycbcr = np.moveaxis(np.asarray(Image.new("RGB", (16, 16), (200, 0, 0)).convert("YCbCr")), -1, 0)
    options = {"photometric": "ycbcr", "planarconfig": "separate", "subsampling": (1, 1)}
    tifffile.imwrite(tmp_path / "a.tif", ycbcr, compression=compression, **options)
    np.testing.assert_allclose(image_of(tmp_path / "a.tif", 3)[:, 8, 8], [200, 0, 0], atol=2)


@pytest.mark.parametrize("bits", [2, 4])
def test_shallow_grey_png_gives_its_stored_values(bits, tmp_path):
    def chunk(name, data):
        return (
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        )

    row = int("".join(f"{value:0{bits}b}" for value in range(4)), 2).to_bytes(bits // 2, "big")
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 4, 2, bits, 0, 0, 0, 0))
    data = chunk(b"IDAT", zlib.compress((b"\0" + row) * 2))
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + header + data + chunk(b"IEND", b""))
    np.testing.assert_array_equal(image_of(tmp_path / "a.png"), [[range(4)] * 2])
    np.testing.assert_array_equal(labels_of(tmp_path / "a.png"), [range(4)] * 2)


def test_png_with_any_byte_changed_is_refused_or_read_right(tmp_path):
    path = tmp_path / "a.png"
    Image.fromarray(GREY[:6, :6]).save(path)
    content = path.read_bytes()
    for place in range(len(content)):
        path.write_bytes(content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :])
        try:
            image = image_of(path)
        except ReadError:
            continue
        np.testing.assert_array_equal(image, [GREY[:6, :6]], err_msg=f"at {place}")


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_opaque_picture_is_the_same_in_any_type(dtype, tmp_path):
    path, options = tmp_path / "a.tif", {"photometric": "rgb", "extrasamples": ["unassalpha"]}
    tifffile.imwrite(path, channels_last(GREY, GREY, GREY, 0 * GREY + 255).astype(dtype), **options)
    np.testing.assert_array_equal(image_of(path, alpha="multiply"), [GREY])
    if dtype != "u1":
        tifffile.imwrite(path, np.full((9, 9, 4), 4095, dtype), **options)
        with pytest.raises(ReadError, match="reaches 4095"):
            image_of(path, alpha="multiply")


@pytest.mark.parametrize("planes", [DEEP[:3], np.moveaxis(COLOURS[GREY], -1, 0)], ids=["16", "8"])
def test_stains_that_tifffile_called_colours_are_not_mixed_in_silence(planes, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", planes, photometric="rgb", planarconfig="separate")
    with pytest.warns(ReadWarning, match="`channels`"):
        image_of(tmp_path / "a.tif")
    np.testing.assert_array_equal(image_of(tmp_path / "a.tif", None), planes)


def test_readers_leave_pillows_guard_and_tifffiles_log_alone():
    program = """
import logging
from PIL import Image
before = Image.MAX_IMAGE_PIXELS
import psept_torch.io
assert Image.MAX_IMAGE_PIXELS == before
logging.getLogger("tifffile").warning("heard")
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "heard\n")


@pytest.mark.parametrize("name", ["a.png", "a.bmp", "a.gif", "a.jpg", "a.webp"])
def test_our_limit_on_size_stands_in_place_of_pillows(name, tmp_path, monkeypatch):
    Image.fromarray(GREY).convert("P" if name == "a.png" else "L").save(tmp_path / name)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    if name == "a.webp" and int(Image.__version__.partition(".")[0]) >= 13:
        with pytest.raises(ReadError, match="630 pixels"):  # Its reader has no way round its own.
            image_of(tmp_path / name)
        return
    assert image_of(tmp_path / name).shape == (1, *GREY.shape)


@pytest.mark.parametrize(
    "options", [{"alpha": "x"}, {"stack": "rows"}, {"channels": "dna"}, {"channels": 0}], ids=str
)
def test_wrong_argument_is_named(options):
    with pytest.raises(ValueError, match=f"^read_image: {next(iter(options))} must"):
        read_image("a.png", **options)

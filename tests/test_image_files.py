import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from extraction.errors import InputError, blaming
from extraction.images import Reader

RNG = np.random.default_rng(0)
GREY = RNG.integers(256, size=(21, 30), dtype=np.uint8)
DEEP = RNG.integers(2**16, size=(4, 21, 30), dtype=np.uint16)
LABELS = GREY // 64
COLOURS = RNG.integers(256, size=(256, 3), dtype=np.uint8)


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
    np.testing.assert_array_equal(Reader().image(tmp_path / "a.png", 3), DEEP[:3])


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.gif", "a.bmp"])
def test_palette_gives_an_image_its_colours_and_a_mask_its_indices(name, tmp_path):
    with_palette(LABELS, COLOURS).save(tmp_path / name, optimize=False)
    image = Reader().image(tmp_path / name, 3)
    np.testing.assert_array_equal(channels_last(*image), COLOURS[LABELS])
    np.testing.assert_array_equal(Reader().labels(tmp_path / name), LABELS)


def test_imagej_lookup_table_leaves_the_measurements_alone(tmp_path):
    colormap = COLOURS.T.astype(np.uint16) * 256
    tifffile.imwrite(tmp_path / "a.tif", GREY, imagej=True, colormap=colormap)
    np.testing.assert_array_equal(Reader().image(tmp_path / "a.tif"), [GREY])


def test_tiff_where_zero_is_white_is_read_as_it_is_shown(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", 255 - GREY, photometric="miniswhite", metadata=None)
    np.testing.assert_array_equal(Reader().image(tmp_path / "a.tif"), [GREY])


def test_colour_becomes_luminance(tmp_path):
    Image.fromarray(COLOURS[GREY]).save(tmp_path / "a.png")
    expected = COLOURS[GREY] @ [0.299, 0.587, 0.114]
    np.testing.assert_allclose(Reader().image(tmp_path / "a.png"), [expected], atol=1e-12)


@pytest.mark.parametrize("value", range(1, 9))
def test_orientation_is_applied_as_pillow_does(value, tmp_path):
    for name in ("a.jpg", "a.png"):
        Image.fromarray(GREY).save(tmp_path / name, exif=orientation(value))
        with Image.open(tmp_path / name) as image:
            expected = np.asarray(ImageOps.exif_transpose(image))
        np.testing.assert_array_equal(Reader().image(tmp_path / name), [expected])
    tifffile.imwrite(tmp_path / "a.tif", GREY, extratags=[(274, "H", 1, value)])
    np.testing.assert_array_equal(Reader().image(tmp_path / "a.tif"), [expected])


def test_transparency_needs_a_flag_only_where_it_changes_the_picture(tmp_path):
    path, seen = tmp_path / "a.png", LABELS > 1
    alpha = seen * np.uint8(255)
    Image.fromarray(channels_last(GREY * seen, alpha)).save(path)
    np.testing.assert_array_equal(Reader().image(path), [GREY * seen])

    Image.fromarray(channels_last(GREY, alpha)).save(path)
    with pytest.raises(InputError, match="--alpha"):
        Reader().image(path)
    np.testing.assert_array_equal(Reader(alpha="multiply").image(path), [GREY * seen])
    np.testing.assert_array_equal(Reader(alpha="ignore").image(path), [GREY])


def test_premultiplied_alpha_is_not_applied_twice(tmp_path):
    pixels = channels_last(*[GREY // 2] * 3, GREY)
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="rgb", extrasamples=["assocalpha"])
    np.testing.assert_array_equal(Reader(alpha="multiply").image(tmp_path / "a.tif"), [GREY // 2])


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
    with pytest.raises(InputError, match="--channel-axis"):
        Reader().image(tmp_path / name, 4)
    np.testing.assert_array_equal(Reader(channel_axis=axis).image(tmp_path / name, 4), DEEP)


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
    np.testing.assert_array_equal(Reader().image(tmp_path / "a.tif", 3), DEEP[:3])
    for channels in (1, 2):
        with pytest.raises(InputError, match="--channels"):
            Reader().image(tmp_path / "a.tif", channels)


def test_fourth_channel_that_a_writer_called_alpha_can_be_named(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DEEP, photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(Reader().image(tmp_path / "a.tif", 4), DEEP)


def test_thumbnail_is_not_a_page(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(GREY, metadata=None)
        tiff.write(GREY[:5, :9], subfiletype=1, metadata=None)
    np.testing.assert_array_equal(Reader().image(tmp_path / "a.tif"), [GREY])


def test_format_follows_the_content_not_the_suffix(tmp_path):
    Image.fromarray(GREY).save(tmp_path / "a.tif", format="PNG")
    np.testing.assert_array_equal(Reader().image(tmp_path / "a.tif"), [GREY])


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
    ],
)
def test_file_cut_anywhere_is_refused_or_read_in_full(name, write, channels, tmp_path):
    path, reader = tmp_path / name, Reader(channel_axis="first")
    write(path)
    content, whole = path.read_bytes(), reader.image(path, channels)
    for length in range(0, len(content), len(content) // 40):
        path.write_bytes(content[:length])
        for wanted in {1, channels}:
            try:
                with blaming(name):
                    image = reader.image(path, wanted)
            except InputError:
                continue
            np.testing.assert_array_equal(image, whole, err_msg=f"cut at {length}")


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.npy"])
def test_oversized_file_names_the_limit(name, tmp_path):
    path = tmp_path / name
    np.save(path, GREY) if name == "a.npy" else Image.fromarray(GREY).save(path)
    assert Reader(max_pixels=GREY.size).image(path).shape == (1, *GREY.shape)
    with pytest.raises(InputError, match="--max-pixels is 629"):
        Reader(max_pixels=GREY.size - 1).image(path)


@pytest.mark.parametrize(
    ("array", "reason"),
    [
        (np.zeros(9), r"shape \(9,\)"),
        (np.zeros((0, 9)), r"shape \(0, 9\)"),
        (np.zeros((2, 3, 9, 9)), "stack"),
        (np.zeros((9, 9), complex), "real numbers"),
        (np.full((9, 9), None), "objects"),
    ],
)
def test_array_that_is_no_image_is_refused(array, reason, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=reason), blaming("a.npy"):
        Reader().image(tmp_path / "a.npy")


@pytest.mark.parametrize("dtype", ["?", ">u2", "u4", "u8", "f4"])
def test_mask_may_have_any_type_that_holds_its_labels(dtype, tmp_path):
    labels = (LABELS * np.uint16(300)).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", labels)
    np.testing.assert_array_equal(Reader().labels(tmp_path / "a.tif"), labels)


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
    with pytest.raises(InputError, match=reason):
        Reader().labels(tmp_path / name)

"""Stacks, FITS and MRC, and what a file's metadata says about its axes and channels."""

import tracemalloc
import uuid
import warnings
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from extraction import LABELS, PICTURE, in_folders, read, reference, run, save, values
from PIL import Image

from psept_torch import object_features
from psept_torch._cli.extract import loading
from psept_torch.io import ReadError, ReadWarning, read_image, read_stack

pytestmark = in_folders

STACK = np.random.default_rng(0).integers(256, size=(3, 24, 31), dtype=np.uint8)
SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
GREY = {"photometric": "minisblack"}


def write_unstamped_mrc(path):
    mrcfile.write(path, STACK.astype("f4"))
    with open(path, "r+b") as file:  # As RELION leaves it.
        file.seek(208)
        file.write(bytes(8))


def write_big_endian_mrc(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # NumPy 2.5 warns mrcfile's writer.
        mrcfile.write(path, STACK.astype(">i2"))


def write_frames(path):
    first, *others = map(Image.fromarray, STACK)
    first.save(path, save_all=True, append_images=others, lossless=True)


def write_compressed_fits(path):
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(STACK.astype("i2"))]).writeto(path)


WRITERS = {
    "imagej.tif": lambda p: tifffile.imwrite(p, STACK, imagej=True, metadata={"axes": "ZYX"}),
    "ome.tif": lambda p: tifffile.imwrite(p, STACK, ome=True, metadata={"axes": "ZYX"}, **GREY),
    "shaped.tif": lambda p: tifffile.imwrite(p, STACK, metadata={"axes": "TYX"}, **GREY),
    "pages.tif": write_frames,
    "a.gif": write_frames,
    "a.png": write_frames,
    "a.webp": write_frames,
    "a.npy": lambda p: np.save(p, STACK),
    "a.fits": lambda p: fits.writeto(p, STACK[None].astype(">f4")),
    "unsigned.fits": lambda p: fits.writeto(p, STACK.astype("u2")),
    "a.fits.gz": lambda p: fits.writeto(p, STACK),
    "a.fits.fz": write_compressed_fits,
    "a.mrc": write_big_endian_mrc,
    "a.mrcs": write_unstamped_mrc,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.filterwarnings("error")
def test_stack_names_its_flag_and_gives_rows_or_a_projection(name, capsys):
    WRITERS[name](f"images/{name}")
    assert run() == 1
    assert "--stack rows" in capsys.readouterr().err
    assert run("--stack", "rows") == 0
    assert read()["plane"] == [0, 1, 2]
    np.testing.assert_allclose(values(read()), reference(STACK))
    for way in ("max", "mean"):
        assert run("--stack", way, "--overwrite") == 0
        np.testing.assert_allclose(values(read()), [reference(getattr(STACK, way)(0))])


@pytest.mark.parametrize("name", ["imagej.tif", "ome.tif", "a.mrc"])
def test_marked_slices_are_channels_only_if_each_is_named(name):
    WRITERS[name](name)
    with pytest.raises(ReadError, match="stack='rows'"):
        read_image(name, 1, channel_axis="first")
    with pytest.warns(ReadWarning, match="marked as a stack"):
        np.testing.assert_array_equal(read_image(name, 3, channel_axis="first").pixels, STACK)


def test_channels_stay_apart_in_a_stack():
    pixels = np.stack([STACK, 255 - STACK], 1)
    metadata = {"axes": "ZCYX", "Labels": ["DNA", "F actin"] * 3}
    tifffile.imwrite("a.tif", pixels, imagej=True, metadata=metadata)
    np.save("a.npy", np.moveaxis(pixels, 1, -1))
    np.testing.assert_array_equal([image.pixels for image in read_stack("a.tif")], pixels)
    np.testing.assert_array_equal(
        [i.pixels for i in read_stack("a.npy", channel_axis="last")], pixels
    )
    projected = read_image("a.tif", stack="max")
    np.testing.assert_array_equal(projected.pixels, pixels.max(0))
    assert projected.channels == ("DNA", "F_actin")
    with pytest.raises(ReadError, match="channel_axis"):
        next(read_stack("a.npy"))


@pytest.mark.parametrize("masks", [LABELS, np.stack([LABELS, 0 * LABELS, LABELS[::-1]])])
def test_stack_takes_one_mask_for_all_planes_or_one_for_each(masks):
    np.save("images/a.npy", STACK)
    np.save("masks/a.npy", masks)
    assert run("--masks", "masks", "--stack", "rows") == 0
    pairs = zip(STACK.astype(float), np.broadcast_to(masks, STACK.shape), strict=True)
    found = [object_features(*pair) for pair in pairs]
    assert list(read())[:3] == ["file", "plane", "label"]
    assert read()["plane"] == [plane for plane, own in enumerate(found) for _ in own.labels]
    np.testing.assert_allclose(values(read()), np.concatenate([own.features for own in found]))


def test_masks_for_another_number_of_planes_are_refused(capsys):
    np.save("images/a.npy", STACK)
    np.save("masks/a.npy", np.stack([LABELS] * 2))
    assert run("--masks", "masks", "--stack", "rows") == 1
    assert "2 masks, for 3 images" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "write"), [("a.fits", fits.writeto), ("a.mrcs", mrcfile.write)])
def test_large_stack_is_read_a_plane_at_a_time(name, write):
    stack = np.arange(400, dtype="f4")[:, None, None] + np.zeros((64, 64), "f4")
    write(name, stack)
    next(read_stack(name))
    tracemalloc.start()
    firsts = [image.pixels[0, 0, 0] for image in read_stack(name, max_pixels=64 * 64)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert firsts == list(range(400))
    assert peak < stack.nbytes / 10


def test_stack_may_span_batches(monkeypatch):
    monkeypatch.setattr(loading, "BATCH_EVENTS", 2)
    np.save("images/a.npy", STACK)
    save("images/b.png")
    assert run("--stack", "rows") == 0
    np.testing.assert_allclose(values(read()), reference([*STACK, PICTURE]))


def test_fits_gives_physical_values_from_its_first_image():
    scaled = fits.ImageHDU(PICTURE / 4 + 10)
    scaled.scale("int16", bscale=0.25, bzero=10)
    table = fits.BinTableHDU(np.zeros(3, [("x", "f4")]))
    fits.HDUList([fits.PrimaryHDU(), table, scaled, fits.ImageHDU(LABELS)]).writeto("a.fits")
    with pytest.warns(ReadWarning, match="only the first"):
        np.testing.assert_array_equal(read_image("a.fits").pixels, [PICTURE / 4 + 10])
    table.writeto("b.fits")
    with pytest.raises(ReadError, match="no image"):
        read_image("b.fits")


def write_named(path, names, planes=STACK):
    metadata = {"axes": "CYX", "Channel": {"Name": names}}
    tifffile.imwrite(path, planes, ome=True, metadata=metadata, **GREY)


@pytest.mark.parametrize(
    ("flags", "places"),
    [
        ("", {"DNA": 0, "PH3": 1, "Actin": 2}),
        ("--channels Actin PH3 DNA", {"Actin": 2, "PH3": 1, "DNA": 0}),
        ("--channels actin", {"actin": 2}),
        ("--channels dna mitosis body", {"dna": 0, "mitosis": 1, "body": 2}),
    ],
)
def test_channels_go_by_the_names_in_the_file(flags, places):
    write_named("images/a.ome.tif", ["DNA", "PH3", "Actin"])
    assert run(*flags.split()) == 0
    assert [name for name in read() if name.endswith("n0_m0")] == [
        f"{name}_magnitude_n0_m0" for name in places
    ]
    np.testing.assert_allclose(values(read())[0], reference(STACK[list(places.values())]).ravel())


def test_names_that_clash_with_the_files_are_refused(capsys):
    write_named("images/a.tif", ["DNA", "PH3", "Actin"])
    assert run("--channels", "Actin", "x", "y") == 1
    assert "its own are DNA, PH3, Actin" in capsys.readouterr().err
    write_named("images/b.tif", ["Actin", "PH3", "DNA"], STACK[::-1])
    write_named("images/c.tif", ["u", "v", "w"])
    assert run() == 3
    assert "Skipped c.tif" in capsys.readouterr().err
    np.testing.assert_array_equal(*values(read()))


def write_set(images):
    """An OME set. `images` maps each position's (SizeZ, SizeC) to files of (Z, C) planes."""
    ids = {name: uuid.uuid4().urn for _, files in images for name in files}
    body = ""
    for index, ((depth, count), files) in enumerate(images):
        body += (
            f'<Image ID="Image:{index}"><Pixels ID="Pixels:{index}" DimensionOrder="XYCZT" '
            f'Type="uint8" SizeX="31" SizeY="24" SizeZ="{depth}" SizeC="{count}" SizeT="1">'
        )
        body += "".join(f'<Channel ID="Channel:{c}" Name="stain{c}"/>' for c in range(count))
        for name, planes in files.items():
            for page, (z, c) in enumerate(planes):
                body += f'<TiffData IFD="{page}" FirstZ="{z}" FirstC="{c}" PlaneCount="1">'
                body += f'<UUID FileName="{name}">{ids[name]}</UUID></TiffData>'
        body += "</Pixels></Image>"
    for index, (_, files) in enumerate(images):
        for name, planes in files.items():
            xml = f'<OME xmlns="{SCHEMA}" UUID="{ids[name]}">'
            pixels = np.stack([STACK[z + index] + c for z, c in planes])
            tifffile.imwrite(
                Path("images", name),
                pixels,
                description=f"{xml}{body}</OME>",
                metadata=None,
                **GREY,
            )


def test_each_file_of_an_ome_set_gives_its_own_row():
    write_set([((1, 1), {f"pos{index}.ome.tif": [(0, 0)]}) for index in range(3)])
    assert run() == 0
    np.testing.assert_allclose(values(read()), reference(STACK))


def test_file_of_an_ome_set_knows_its_slices_and_its_channel():
    write_set([((3, 2), {f"{c}.ome.tif": [(2, c), (0, c), (1, c)] for c in range(2)})])
    images = list(read_stack("images/1.ome.tif"))
    np.testing.assert_array_equal([image.pixels[0] for image in images], STACK + 1)
    assert images[0].channels == ("stain1",)


@pytest.mark.parametrize("count", [3, 4])
def test_slices_that_tifffile_called_colours_are_a_stack_where_one_is_asked_for(count):
    slices = STACK[np.arange(count) % 3]
    tifffile.imwrite("a.tif", slices, photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal([image.pixels[0] for image in read_stack("a.tif")], slices)
    np.testing.assert_array_equal(read_image("a.tif", 1, stack="max").pixels, [slices.max(0)])
    np.testing.assert_array_equal(read_image("a.tif", count, stack="max").pixels, slices)


def test_short_last_axis_is_not_taken_for_a_width():
    np.save("a.npy", np.ones((40, 50, 5)))
    with pytest.raises(ReadError, match="channel_axis"):
        read_image("a.npy", stack="max")


def test_positions_are_neither_projected_nor_given_each_others_channels():
    for name, second in [("same.tif", ["a", "b", "c"]), ("other.tif", ["b", "a", "c"])]:
        with tifffile.TiffWriter(name, ome=True) as tiff:
            for names in (["a", "b", "c"], second):
                tiff.write(STACK, metadata={"axes": "CYX", "Channel": {"Name": names}}, **GREY)
    np.testing.assert_array_equal([i.pixels for i in read_stack("same.tif")], [STACK] * 2)
    with pytest.raises(ReadError, match="several positions"):
        read_image("same.tif", stack="max")
    with pytest.raises(ReadError, match="different channels"):
        next(read_stack("other.tif"))


def test_labels_made_of_a_files_name_are_no_names_of_channels():
    labels = [f"c:{index}/3 - well.nd2" for index in (1, 2, 3)]
    tifffile.imwrite("a.tif", STACK, imagej=True, metadata={"Labels": labels})
    assert read_image("a.tif").channels is None


def test_one_file_with_names_does_not_displace_grey_ones():
    write_named("images/a.tif", ["DNA", "PH3", "Actin"])
    save("images/b.png")
    assert run() == 3
    assert read()["file"] == ["b.png"]


def test_masks_of_a_stack_do_not_follow_its_channel_axis():
    np.save("images/a.npy", np.stack([STACK] * 2, 1))
    np.save("masks/a.npy", np.stack([LABELS, 0 * LABELS, LABELS]))
    assert run("--masks=masks", "--stack=rows", "--channel-axis=first", "--channels", "a", "b") == 0
    assert read()["plane"] == [0, 0, 2, 2]


@pytest.mark.parametrize(("flags", "dtype"), [(0, "u1"), (1, "i1")])
@pytest.mark.filterwarnings("ignore:.*IMOD shows them 128 higher")
def test_bytes_of_imod_are_signed_only_if_it_says_so(flags, dtype):
    mrcfile.write("a.mrc", PICTURE.view("i1"))
    with open("a.mrc", "r+b") as file:
        file.seek(152)
        file.write(np.array([1146047817, flags], "i4").tobytes())
    np.testing.assert_array_equal(read_image("a.mrc").pixels, [PICTURE.view(dtype)])


def test_careless_fits_and_ome_files_are_read():
    fits.writeto("a.fits", PICTURE)
    Path("a.fits").write_bytes(Path("a.fits").read_bytes()[: 2880 + PICTURE.size])
    tifffile.imwrite("a.tif", PICTURE, description="<OME>R&D</OME>", metadata=None)
    for name in ("a.fits", "a.tif"):
        np.testing.assert_array_equal(read_image(name).pixels, [PICTURE])

"""What microscopes write: their own formats, and the TIFFs of Micro-Manager and of screens."""

import json
import struct
import sys
from pathlib import Path
from types import SimpleNamespace as Bag
from unittest import mock

import numpy as np
import pytest
import tifffile
from extraction import LABELS, in_folders, read, reference, run, save, values, write_zarr
from pylibCZIrw import czi

from psept_torch import object_features, object_table
from psept_torch.__main__ import main
from psept_torch.io import ReadError, read_image, read_stack

pytestmark = in_folders

# Positions, times, slices, channels, rows and columns.
FILM = np.random.default_rng(0).integers(4096, size=(2, 2, 3, 2, 24, 31), dtype=np.uint16)
NAMES = ("DAPI", "GFP")
GUID = "4BFD4018-E675-475E-B5AB-2E959E6B6DA1"


def write_czi(_):
    with czi.create_czi("images/a.czi") as file:
        for scene, t, z, c in np.ndindex(FILM.shape[:4]):
            plane = {"T": t, "Z": z, "C": c}
            file.write(FILM[scene, t, z, c], (100 * scene, -7), plane, scene=scene)
        file.write_metadata(channel_names=dict(enumerate(NAMES)), scale_x=5e-7, scale_y=5e-7)
    return "a.czi", ["0", "1"]


def write_nd2(monkeypatch):
    """No library writes this format, so its reader has a stand-in. Time is the outer loop."""
    frames = FILM.swapaxes(0, 1).reshape(-1, *FILM.shape[3:])
    file = mock.MagicMock(
        sizes=dict(zip("TPZCYX", FILM.shape, strict=True)),
        experiment=[Bag(type="XYPosLoop", parameters=Bag(points=[Bag(name="B2"), Bag(name="C3")]))],
        read_frame=frames.__getitem__,
        voxel_size=lambda: Bag(x=0.5, y=0.5),
    )
    file.metadata.channels = [
        Bag(channel=Bag(name=name), volume=Bag(axesCalibrated=[True] * 3)) for name in NAMES
    ]
    file.__enter__.return_value = file
    monkeypatch.setattr("nd2.ND2File", lambda path: file)
    Path("images/a.nd2").write_bytes(b"\xda\xce\xbe\x0a")
    return "a.nd2", ["B2", "C3"]


def write_lif(monkeypatch):
    """Likewise a stand-in. Leica's channels have no names."""
    import liffile

    file = mock.MagicMock(
        images=[mock.Mock(liffile.LifImage, path=name) for name in ("up", "down")]
    )
    for image, pixels in zip(file.images, FILM, strict=True):
        image.sizes = dict(zip("TZCYX", pixels.shape, strict=True))
        image.coords = {axis: 5e-7 * np.arange(image.sizes[axis]) for axis in "YX"}
        image.asarray.return_value = pixels
    file.__enter__.return_value = file
    monkeypatch.setattr(liffile, "LifFile", lambda path: file)
    Path("images/a.lif").write_bytes(b"\x70\0\0\0")
    return "a.lif", ["up", "down"]


def write_plate(_, version="0.4"):
    if version == "0.5":
        pytest.importorskip("zarr", "3")
    for well, pixels in zip(("A/1", "B/2"), FILM, strict=True):
        write_zarr("images/a.zarr", f"{well}/0", pixels.swapaxes(1, 2), "tczyx", NAMES, version)
        write_zarr("images/a.zarr", f"{well}/0/labels/cells", LABELS, "yx", version=version)
        write_zarr(
            "images/a.zarr",
            f"{well}/0/labels/spots",
            LABELS // 7 * 2 + (LABELS == 3),
            "yx",
            version=version,
        )
    return "a.zarr", ["A/1/0", "B/2/0"]


def write_ome(_):
    with tifffile.TiffWriter("images/a.ome.tif") as tiff:
        for name, pixels in zip(("left", "right"), FILM, strict=True):
            size = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
            metadata = {"axes": "TZCYX", "Name": name, "Channel": {"Name": NAMES}, **size}
            tiff.write(pixels, metadata=metadata)
    return "a.ome.tif", ["left", "right"]


WRITERS = {
    "czi": write_czi,
    "nd2": write_nd2,
    "lif": write_lif,
    "zarr 0.4": write_plate,
    "zarr 0.5": lambda patch: write_plate(patch, "0.5"),
    "ome": write_ome,
}
every_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


@every_format
def test_each_scene_and_time_gets_a_row(write, monkeypatch):
    name, scenes = write(monkeypatch)
    flags = ["--channels", *NAMES] if name.endswith("lif") else []
    assert run("--stack", "max-z", *flags, output="a.parquet") == 0
    table = read("a.parquet")
    order = np.argsort([scenes.index(scene) for scene in table["scene"]], kind="stable")
    assert list(table)[:3] == ["file", "scene", "time"]
    assert (set(table["file"]), table["time"]) == ({name}, [0, 1, 0, 1])
    assert "GFP_magnitude_n0_m0" in table
    np.testing.assert_allclose(values(table)[order], reference(FILM.max(2)).reshape(4, -1))


@every_format
def test_scene_is_picked_by_name_or_place_and_never_merged(write, monkeypatch):
    name, scenes = write(monkeypatch)
    for scene in (scenes[1], 1):
        times = [
            image.pixels for image in read_stack(f"images/{name}", stack="mean-z", scene=scene)
        ]
        np.testing.assert_allclose(times, FILM[1].mean(1))
    with pytest.raises(ReadError, match=f"`scene` picks from {', '.join(scenes)}"):
        read_image(f"images/{name}", stack="max")
    with pytest.raises(ReadError, match="`scene` is nowhere"):
        read_image(f"images/{name}", stack="max", scene="nowhere")


@every_format
def test_scenes_find_their_masks_and_their_own_pixel_size(write, monkeypatch):
    _, scenes = write(monkeypatch)
    for scene in scenes:
        save(f"masks/a_{scene.replace('/', '_')}.png", LABELS)
    flags = ["--masks=masks", "--stack=max", "--kind=texture", "--channels", *NAMES]
    assert run(*flags, "--pixel-size=1", output="own.csv") == 0
    assert run(*flags, "--pixel-size=1", "--spacing", "0.5", "0.5") == 0
    np.testing.assert_allclose(values(read("own.csv")), values(read()), 1e-9, 1e-12)
    assert read("own.csv")["radius"] == pytest.approx(read()["radius"])


def test_plate_gives_its_own_labels_and_its_wells_to_a_pattern(capsys):
    write_plate(None)
    flags = ["extract", "images/a.zarr", "--stack=max", "--output=table.csv", "--overwrite"]
    assert main([*flags, "--labels", "cells", r"--pattern=(?P<well>B/\d)"]) == 0
    assert read()["well"] == ["B/2"] * 2
    image = FILM[1].max((0, 1)).astype(float)
    expected = object_features(image, LABELS).features
    np.testing.assert_allclose(values(read()), expected.reshape(2, -1))
    assert main([*flags, "--labels", "cells", "spots"]) == 0
    assert read()["spots_label"] == [1, 2, 1, 2]
    assert main([*flags, "--labels", "nuclei"]) == 1
    assert "it has cells, spots" in capsys.readouterr().err


def test_originals_are_passed_over_beside_other_images_unless_they_are_chosen(capsys):
    write_czi(None)
    save("images/a.png")
    assert run() == 0
    assert "choose them with --pattern" in capsys.readouterr().err
    assert list(read())[:2] == ["file", "center_row"]
    assert run(r"--pattern=\.czi$", "--stack=max", "--overwrite") == 0
    assert read()["file"] == ["a.czi"] * 2


def test_original_without_its_reader_or_cut_short_is_skipped(monkeypatch, capsys):
    write_czi(None)
    Path("images/cut.czi").write_bytes(Path("images/a.czi").read_bytes()[:9000])
    Path("images/b.nd2").write_bytes(b"\xda\xce\xbe\x0a")
    monkeypatch.setitem(sys.modules, "nd2", None)
    assert run("--stack=max") == 3
    errors = capsys.readouterr().err
    assert "pip install nd2" in errors
    assert "Skipped cut.czi" in errors


def test_run_that_mixes_pixel_sizes_says_so_unless_it_evens_them_out(capsys):
    image = FILM[0, 0, 0, 0]
    for name, size in [("a", 0.5), ("b", 0.25)]:
        options = {"resolution": (1 / size,) * 2, "metadata": {"unit": "micron"}}
        tifffile.imwrite(f"images/{name}.tif", image, imagej=True, **options)
    save("images/c.png")
    for name in "abc":
        save(f"masks/{name}.png", LABELS)
    assert run("--masks=masks") == 0
    assert "a.tif has 0.5 × 0.5 µm, b.tif has 0.25" in capsys.readouterr().err
    assert run("--masks=masks", "--kind=texture", "--pixel-size=0.5", "--overwrite") == 3
    errors = capsys.readouterr().err
    assert "differ in the size" not in errors
    assert "c.png: it does not say how large its pixels are; pass --spacing" in errors
    options = {"kind": "texture", "spacing": (0.25, 0.25), "pixel_size": 0.5}
    expected = object_table(image.astype(float), LABELS, **options)
    np.testing.assert_allclose(values(read())[2:], values(expected))


def write_like_micro_manager(path, header, planes):
    """Write a TIFF whose first page follows `header`. Give each page's offset and its pixels'."""
    note = b'{"Camera": "demo"}\0\0'
    content, offsets = bytearray(b"II*\0" + struct.pack("<I", 8 + len(header)) + header), []
    for number, plane in enumerate(planes, 1):
        start = len(content) + 2 + 9 * 12 + 4
        tags = {256: 31, 257: 24, 258: 16, 259: 1, 262: 1, 273: start, 278: 24, 279: plane.nbytes}
        offsets.append((len(content), start))
        content += b"\x09\0" + b"".join(struct.pack("<HHII", t, 4, 1, v) for t, v in tags.items())
        content += struct.pack("<HHII", 51123, 2, len(note) - 1, start + plane.nbytes)
        content += struct.pack("<I", (start + plane.nbytes + len(note)) * (number < len(planes)))
        content += plane.tobytes() + note
    Path(path).write_bytes(content)
    return offsets


def with_length(text):
    return struct.pack("<I", len(text)) + text.encode()


def write_image_stack(position, planes, planned):
    path = Path(f"images/run_MMStack_Pos{position}.ome.tif")
    summary = {"MicroManagerVersion": "2", "Frames": planned, "Positions": 2, "Slices": 1}
    text = with_length(json.dumps(summary).ljust(100))
    header = struct.pack("<7I", 54773648, 0, 0, 0, 0, 0, 2355492) + text
    offsets = write_like_micro_manager(path, header, planes)
    entries = [(0, 0, time, position, page) for time, (page, _) in enumerate(offsets)]
    content = bytearray(path.read_bytes())
    content[12:16] = struct.pack("<I", len(content))
    path.write_bytes(
        content + np.array([3453623, len(entries), *np.ravel(entries)], "<u4").tobytes()
    )


@pytest.mark.parametrize("planned", [2, 10], ids=["finished", "stopped"])
def test_each_file_of_micro_manager_gives_its_own_position_and_the_frames_that_it_has(planned):
    planes = FILM[:, :, 0, 0]
    for position, own in enumerate(planes):
        write_image_stack(position, own, planned)
    assert run("--stack=rows") == 0
    np.testing.assert_allclose(values(read()), reference(planes).reshape(4, -1))


def test_tiles_of_ndtiff_are_neither_padded_nor_merged():
    name, tiles = "scan_NDTiffStack.tif", FILM[0, 0, :, 0]
    header = struct.pack("<4I", 483729, 3, 0, 2355492) + with_length("{}")
    offsets = write_like_micro_manager(f"images/{name}", header, tiles)
    with open("images/NDTiff.index", "wb") as index:
        for (row, column), (_, start) in zip([(0, 0), (0, 1), (2, 1)], offsets, strict=True):
            index.write(with_length(json.dumps({"row": row, "column": column})) + with_length(name))
            index.write(struct.pack("<8I", start, 31, 24, 1, 0, 0, 0, 0))
    for flags in (["--stack=rows"], ["--stack=max"], []):
        assert run(*flags, "--overwrite") == 0
        np.testing.assert_allclose(values(read()), reference(tiles))


def test_thumbnails_of_imagexpress_are_passed_over(capsys):
    for name in (f"E07_s1{GUID}", f"E07_s1_thumb{GUID}", "left_thumb"):
        tifffile.imwrite(f"images/{name}.tif", FILM[0, 0, 0, 0])
    assert run() == 0
    assert read()["file"] == [f"E07_s1{GUID}.tif", "left_thumb.tif"]
    assert f"E07_s1_thumb{GUID}" in capsys.readouterr().err


def test_files_that_differ_in_the_group_z_are_slices(capsys):
    for field, z, channel in np.ndindex(2, 3, 2):
        tifffile.imwrite(f"images/F{field}Z{z}C{channel}.tif", FILM[field, 0, z, channel])
    pattern = r"--pattern=F(?P<field>\d)Z(?P<z>\d)C(?P<channel>\d)"
    assert run(pattern, "--stack=max") == 0
    assert len(read()["z"]) == 6
    assert "--stack projects nothing" in capsys.readouterr().err
    assert run(pattern, "--stack=mean-z", "--overwrite") == 0
    assert list(read())[:3] == ["file", "field", "time"]
    np.testing.assert_allclose(values(read()), reference(FILM[:, 0].mean(1)).reshape(2, -1))
    assert run(r"--pattern=F(?P<field>\d)Z(?P<z>\d)C1", "--stack=max-z", "--overwrite") == 0
    np.testing.assert_allclose(values(read()), reference(FILM[:, 0, :, 1].max(1)))
    Path("images/F1Z2C0.tif").unlink()
    assert run(pattern, "--stack=max-z", "--overwrite") == 0
    assert "differ in their number of slices" in capsys.readouterr().err


def test_cellposes_folder_runs_and_its_pickle_is_no_mask(capsys):
    save("images/a.tif")
    save("images/a_cp_masks.png", LABELS)
    np.save("images/a_seg.npy", {"masks": LABELS})
    assert run("--masks=images", "--mask-suffix=_cp_masks") == 0
    assert read()["label"] == [3, 7]
    assert run("--masks=images", "--mask-suffix=_seg", "--overwrite") == 1
    assert "--save_png" in capsys.readouterr().err

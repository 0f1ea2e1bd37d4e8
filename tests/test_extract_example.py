import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import torch
from filelock import FileLock
from PIL import Image, ImageOps
from pyarrow import csv, parquet

import extract
from extraction import table
from extraction.rows import Recipe
from psept_torch import (
    MomentFeatures,
    PSepTFeatures,
    PSepTTexture,
    features,
    fit_disk,
    object_features,
)

PICTURE = np.random.default_rng(0).integers(256, size=(24, 31), dtype=np.uint8)
LABELS = np.zeros(PICTURE.shape, np.uint8)
LABELS[2:9, 3:12], LABELS[12:22, 15:29] = 7, 3
DISK = ["center_row", "center_col", "radius"]


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("images", "masks"):
        Path(name).mkdir()


def save(path, pixels=PICTURE, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, **options)


def save_many(count, side=16):
    for index, pixels in enumerate(np.random.default_rng(1).random((count, side, side))):
        np.save(f"images/{index:04}.npy", pixels)


def run(*flags, output="table.csv"):
    return extract.main(["images", "--output", output, *flags])


def read(path="table.csv"):
    return (csv.read_csv if path.endswith(".csv") else parquet.read_table)(path).to_pydict()


def values(columns):
    """The features, with a row for each of the table's."""
    return np.array([v for name, v in columns.items() if name not in ("file", "label", *DISK)]).T


def reference(pixels):
    return features(torch.tensor(pixels, dtype=torch.float64), rings="midpoint").numpy()


def stop_after(count, monkeypatch):
    """Press Ctrl-C as the file after `count` others is begun."""
    rows, begun = Recipe.rows, []

    def interrupted(self, source, reader):
        begun.append(source.name)
        if len(begun) == count + 1:
            raise KeyboardInterrupt
        return rows(self, source, reader)

    monkeypatch.setattr(Recipe, "rows", interrupted)
    return begun


def test_same_pixels_give_the_same_row_in_every_lossless_form():
    deep, opaque = PICTURE.astype(np.uint16), np.full_like(PICTURE, 255)
    save("images/grey.png")
    save("images/UPPER CASE.PNG")
    save("images/deep.png", deep)
    save("images/rgb.png", np.dstack([PICTURE] * 3))
    save("images/grey and alpha.png", np.dstack([PICTURE, opaque]))
    save("images/sub folder/rgba é.png", np.dstack([PICTURE] * 3 + [opaque]))
    save("images/lossless.webp", lossless=True)
    Path("images/deep rgb.png").write_bytes(imagecodecs.png_encode(np.dstack([deep] * 3)))
    palette = Image.fromarray(255 - PICTURE)
    palette.putpalette(np.arange(255, -1, -1, np.uint8).repeat(3).tobytes())
    palette.save("images/palette.png")
    tifffile.imwrite("images/deep.tif", deep, byteorder=">")
    tifffile.imwrite("images/float.TIFF", PICTURE.astype(np.float32), compression="zlib")
    tifffile.imwrite("images/tiled.tif", deep, compression="lzw", predictor=True, tile=(16, 16))
    tifffile.imwrite("images/pages.tif", np.stack([deep] * 3), photometric="minisblack")
    np.save("images/array.npy", np.asfortranarray(PICTURE, ">f8"))
    np.save("images/planes.npy", np.stack([PICTURE] * 3))
    for name in (".DS_Store", "._grey.png", "Thumbs.db", "notes.txt"):
        Path("images", name).write_text("no image")
    save("images/.ipynb_checkpoints/grey.png")

    assert run("--channel-axis", "first") == 0
    rows = values(read())
    assert len(rows) == 15
    assert (rows == rows[0]).all()
    np.testing.assert_allclose(rows[0], reference(PICTURE), 1e-12)
    assert "sub folder/rgba é.png" in read()["file"]


def test_jpeg_gives_the_row_of_its_decoded_upright_pixels():
    exif = Image.Exif()
    exif[274] = 6
    save("images/photo.JPG", exif=exif)
    with Image.open("images/photo.JPG") as photo:
        ImageOps.exif_transpose(photo).save("images/upright.png")
    assert run("--kind", "complex") == 0
    np.testing.assert_array_equal(*values(read()))


def test_texture_describes_whole_images_and_objects():
    save("images/a.png")
    save("masks/a.png", LABELS)
    image = torch.tensor(PICTURE, dtype=torch.float64)
    assert run("--kind", "texture") == 0
    assert list(read())[4:] == PSepTTexture().feature_names()
    np.testing.assert_allclose(values(read())[0], PSepTTexture()(image), atol=1e-12)
    assert run("--kind", "texture", "--masks", "masks", "--overwrite") == 0
    expected = object_features(image, torch.tensor(LABELS), kind="texture").features
    np.testing.assert_allclose(values(read()), expected, atol=1e-12)


def test_sizes_may_be_mixed_and_columns_are_named():
    save("images/a.png")
    save("images/b.png", PICTURE[:11, :9])
    assert run() == 0
    assert list(read()) == ["file", *DISK, *PSepTFeatures().feature_names()]
    assert [read()[name] for name in DISK] == [[11.5, 5], [15, 4], [11.5, 4]]
    np.testing.assert_allclose(values(read()), [reference(PICTURE), reference(PICTURE[:11, :9])])


def test_parquet_and_csv_hold_the_same_table_over_many_blocks(monkeypatch):
    monkeypatch.setattr(table, "BLOCK_BYTES", 4000)
    save_many(10)
    assert run() == run(output="new/table.parquet") == 0
    assert read("new/table.parquet") == read()
    assert parquet.read_metadata("new/table.parquet").num_row_groups > 2


@pytest.mark.parametrize("basis", ["psept", "zernike"])
def test_masks_give_a_row_for_each_object_and_columns_for_each_channel(basis):
    image = np.stack([PICTURE, PICTURE[::-1]])
    tifffile.imwrite("images/cafe\u0301.ome.tif", image, metadata={"axes": "CYX"})
    mask = Image.fromarray(LABELS)
    mask.putpalette(bytes(range(200, 224)))
    mask.save("masks/caf\u00e9.PNG")
    assert run("--masks", "masks", "--channels", "dna", "actin", "--basis", basis) == 0

    found = object_features(torch.tensor(image).double(), torch.tensor(LABELS), basis=basis)
    columns = read()
    assert columns["label"] == [3, 7]
    np.testing.assert_allclose([columns[name] for name in DISK[:2]], [[16.5, 5], [21.5, 7]])
    for index, channel in enumerate(("dna", "actin")):
        named = [columns[f"{channel}_{name}"] for name in found.names]
        np.testing.assert_allclose(named, found.features[:, index].T)


@pytest.mark.parametrize("basis", ["psept", "zernike"])
def test_fitted_disk_ignores_where_the_object_is(basis):
    for name, margins in (("a", ((20, 50), (20, 60))), ("b", ((90, 20), (45, 20)))):
        save(f"images/{name}.png", np.pad(PICTURE, margins))
    assert run("--fit-disk", "--basis", basis) == 0
    np.testing.assert_allclose(*values(read()), atol=1e-9)
    center, radius = fit_disk(torch.tensor(PICTURE).double())
    np.testing.assert_allclose([read()[name][0] for name in DISK], [*center + 20, radius])
    layer = PSepTFeatures() if basis == "psept" else MomentFeatures(basis, 10)
    assert list(read())[4:] == layer.feature_names()


def test_bad_file_costs_only_its_own_row(capsys):
    for name in "abc":
        save(f"images/{name}.png")
    Path("images/b.png").write_bytes(Path("images/b.png").read_bytes()[:400])
    Path("images/empty.tif").touch()
    Path("images/link.png").symlink_to("nowhere")
    save("images/large.png", np.tile(PICTURE, 2))
    assert run("--max-pixels", "1000") == 3
    assert read()["file"] == ["a.png", "c.png"]
    errors = capsys.readouterr().err
    assert all(f"Skipped {n}" in errors for n in ("b.png", "empty.tif", "link.png", "large.png"))


def test_nothing_is_left_behind_if_no_file_can_be_read(capsys):
    np.save("images/a.npy", np.zeros((5, 9, 9)))
    assert run() == 1
    assert "--channel-axis" in capsys.readouterr().err
    assert sorted(os.listdir()) == ["images", "masks"]


@pytest.mark.parametrize(
    ("name", "mask", "flags", "labels"),
    [
        ("b_seg.png", LABELS, ["--skip-unmasked"], []),
        ("b.png", LABELS.repeat(2, 0).repeat(2, 1), ["--resize-masks"], [3, 7]),
        ("b.png", LABELS > 0, ["--objects", "connected"], [1, 2]),
        ("b.png", LABELS > 0, ["--objects", "labels"], [1]),
    ],
)
def test_doubtful_mask_names_the_flag_that_settles_it(name, mask, flags, labels, capsys):
    save("images/a.png")
    save("images/b.png")
    save("masks/a.png", (LABELS == 3) * np.uint8(9))
    save(f"masks/{name}", mask)
    assert run("--masks", "masks", output="first.csv") != 0
    assert " ".join(flags) in capsys.readouterr().err
    assert run("--masks", "masks", *flags) == 0
    assert read()["label"][1:] == labels
    if len(labels) == 2:
        assert np.isclose(values(read())[1:], values(read())[0]).all(1).any()


@pytest.mark.parametrize("folder", ["masks", "images", "images/masks"])
def test_mask_suffix_is_suggested_and_masks_are_not_taken_for_images(folder, capsys):
    save("images/a.tif")
    save(f"{folder}/a_cp_masks.png", LABELS)
    assert run("--masks", folder) == 1
    assert "--mask-suffix" + "=_cp_masks" * (folder != "images") in capsys.readouterr().err
    assert run("--masks", folder, "--mask-suffix", "_cp_masks") == 0
    assert read()["file"] == ["a.tif"] * 2


def test_empty_masks_give_a_table_with_columns_and_no_rows(capsys):
    save("images/a.png")
    save("masks/a.png", 0 * LABELS)
    assert run("--masks", "masks", output="table.parquet") == 0
    assert read("table.parquet")["label"] == []
    assert "a.png: its mask is empty" in capsys.readouterr().err


def test_name_that_looks_like_a_formula_stays_text_and_a_path():
    names = ["+1.png", "-1.png", "=1+1.png", "@a.png", 'a,"b"\n.png']
    for name in names:
        save(f"images/{name}")
    assert run() == 0
    assert read()["file"] == [*(f"./{name}" for name in names[:4]), names[4]]


def test_csv_has_a_byte_order_mark_only_if_it_has_accents():
    for name, start in (("a", b'"file"'), ("é", b'\xef\xbb\xbf"file"')):
        save(f"images/{name}.png")
        assert run("--overwrite") == 0
        assert Path("table.csv").read_bytes().startswith(start)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_name_in_a_legacy_encoding_is_spelled_out():
    save(os.fsdecode(b"images/caf\xe9.png"))
    assert run() == 0
    assert read()["file"] == [r"caf\xe9.png"]


def test_linked_folders_are_read_but_not_in_circles():
    save("masks/a.png")
    Path("images/linked").symlink_to("../masks")
    Path("masks/back").symlink_to("../images")
    assert run() == 0
    assert read()["file"] == ["linked/a.png"]


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["--kind", "phase"], "kind"),
        (["--order", "-1"], "order"),
        (["--order", "9" * 30], "order"),
        (["--basis", "zernike", "--kind", "pooled"], "kind"),
        (["--output", "table.xlsx"], ".parquet"),
        (["--output", "images/a.png/table.csv"], "a.png"),
        (["--masks", "nowhere"], "nowhere is not a folder"),
        (["--masks", "masks"], "masks holds no images"),
    ],
)
def test_wrong_option_is_refused_before_any_work(flags, word, capsys):
    save("images/a.png")
    assert run(*flags) == 1
    assert word in capsys.readouterr().err
    assert sorted(os.listdir()) == ["images", "masks"]


def test_table_is_replaced_only_when_asked(capsys):
    save("images/a.png")
    Path("table.csv").write_text("precious")
    assert run() == 1
    assert "--overwrite" in capsys.readouterr().err
    assert Path("table.csv").read_text() == "precious"
    assert run("--overwrite") == 0
    assert read()["file"] == ["a.png"]


def test_resuming_with_other_options_is_refused(monkeypatch, capsys):
    save_many(4)
    stop_after(2, monkeypatch)
    assert run() == 130
    assert run("--order", "4") == 1
    assert "order was 10 and is now 4" in capsys.readouterr().err
    assert run("--order", "4", "--overwrite") == 0
    assert values(read()).shape == (4, 15)


def test_resuming_redoes_only_what_is_missing_changed_or_damaged(monkeypatch):
    save_many(6)
    begun = stop_after(4, monkeypatch)
    assert run() == 130
    np.save("images/0001.npy", PICTURE)
    Path("images/0002.npy").unlink()
    first = reference(np.load("images/0000.npy"))
    for part in Path("table.csv.unfinished").glob("*.npz"):
        with np.load(part) as arrays:
            damaged = np.allclose(arrays["values"][0, 3:], first)
        if damaged:
            part.write_bytes(part.read_bytes()[:100])
    assert run() == 0
    assert begun[5:] == ["0000.npy", "0001.npy", "0004.npy", "0005.npy"]
    assert run(output="plain.csv") == 0
    assert read() == read("plain.csv")


def test_second_run_on_the_same_table_is_refused(capsys):
    save("images/a.png")
    with FileLock("table.csv.unfinished/lock"):
        assert run() == 1
    assert "another run" in capsys.readouterr().err


def start(**environment):
    command = [sys.executable, extract.__file__, "images", "--output", "table.csv"]
    return subprocess.Popen(command, env=os.environ | {"OMP_NUM_THREADS": "1"} | environment)


def test_killed_run_goes_on_to_the_table_of_a_plain_run(capsys):
    save_many(400)
    with start() as process:
        while len(list(Path().glob("table.csv.unfinished/*.npz"))) < 20:
            assert process.poll() is None
            time.sleep(0.002)
        process.kill()
    assert not Path("table.csv").exists()
    assert run() == 0
    assert "Resuming" in capsys.readouterr().err
    assert run(output="plain.csv") == 0
    assert Path("table.csv").read_bytes() == Path("plain.csv").read_bytes()
    assert not list(Path().glob("*.unfinished"))


def test_two_ranks_give_the_table_of_a_plain_run():
    save_many(9)
    Path("images/0003.npy").write_text("damaged, and in the share of rank 1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = str(server.getsockname()[1])
    group = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": port, "WORLD_SIZE": "2"}
    group["GLOO_SOCKET_IFNAME"] = "lo0" if sys.platform == "darwin" else "lo"
    ranks = [start(RANK=rank, **group) for rank in "01"]
    try:
        assert [rank.wait(120) for rank in ranks] == [3, 0]
    finally:
        for rank in ranks:
            rank.kill()
    assert run(output="plain.csv") == 3
    assert Path("table.csv").read_bytes() == Path("plain.csv").read_bytes()

"""`psept extract`: what its tables hold, and what it refuses."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import torch
from extraction import (
    DISK,
    LABELS,
    PICTURE,
    in_folders,
    read,
    reference,
    run,
    save,
    save_many,
    values,
)
from PIL import Image, ImageOps
from pyarrow import parquet
from reference import embedding_of_region

import psept_torch
from psept_torch import (
    MomentFeatures,
    PSepTFeatures,
    PSepTTexture,
    _extras,
    fit_disk,
    object_features,
)
from psept_torch.__main__ import main
from psept_torch._cli.extract import rows, table
from psept_torch._descriptor import OWN_LAYERS
from psept_torch.sklearn import PSepTTransformer

pytestmark = in_folders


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


@pytest.mark.parametrize("flags", [[], ["--fit-disk"], ["--masks", "masks"]], ids=str)
def test_embedding_describes_all_channels_together(flags):
    colour = np.stack([PICTURE, PICTURE[::-1], PICTURE[:, ::-1]])
    for name in "ab":
        save(f"images/{name}.png", np.moveaxis(colour, 0, -1))
        save(f"masks/{name}.png", LABELS)
    assert run("--kind", "embedding", "--channels", "red", "green", "blue", *flags) == 0
    table = read()
    names = [name for name in table if name.startswith("embedding_")]
    assert names[:3] == ["embedding_red_mean", "embedding_red_contrast", "embedding_green_mean"]
    center = (float(table["center_row"][0]), float(table["center_col"][0]))
    mask = torch.tensor(int(table["label"][0]) == LABELS) if "label" in table else None
    expected = embedding_of_region(torch.tensor(colour), center, float(table["radius"][0]), mask)
    np.testing.assert_allclose([float(table[name][0]) for name in names], expected, atol=1e-9)


def test_sizes_may_be_mixed_and_columns_are_named():
    save("images/a.png")
    save("images/b.png", PICTURE[:11, :9])
    assert run() == 0
    assert list(read()) == ["file", *DISK, *PSepTFeatures().feature_names()]
    assert [read()[name] for name in DISK] == [[11.5, 5], [15, 4], [11.5, 4]]
    np.testing.assert_allclose(values(read()), [reference(PICTURE), reference(PICTURE[:11, :9])])


def test_parquet_and_csv_hold_the_same_table_over_many_blocks(monkeypatch):
    monkeypatch.setattr(table, "_FEWEST_PARQUET_ROWS", 1)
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


def test_objects_take_the_options_and_the_quality_columns_of_object_table():
    labels = LABELS.copy()
    labels[0, 20] = 7
    save("images/a.png")
    save("masks/a.png", labels)
    for flags, options in [
        ([], {}),
        (["--disk", "moments", "--spacing", "2", "1"], {"disk": "moments", "spacing": (2, 1)}),
    ]:
        assert run("--masks", "masks", "--quality", "--overwrite", *flags, output="t.parquet") == 0
        expected = psept_torch.object_table(PICTURE.astype(float), labels, **options)
        actual = parquet.read_table("t.parquet")
        assert actual.column_names == ["file", *expected]
        for name, column in expected.items():
            np.testing.assert_array_equal(actual[name].to_numpy(), column, strict=True)


def test_threshold_keeps_the_noise_out_of_a_fitted_disk():
    image = np.random.default_rng(0).uniform(-1, 1, (41, 41))
    image[10, [18, 22]] = 50
    np.save("images/a.npy", image)
    assert run("--fit-disk", "--threshold", "2") == 0
    assert [read()[name][0] for name in DISK] == [10, 20, 5]
    np.testing.assert_allclose(
        values(read())[0], reference(image, center=(10, 20), radius=5), atol=1e-11
    )


def test_image_below_the_threshold_is_named(capsys):
    for name, peak in {"a": 49, "b": 50, "c": 49}.items():
        np.save(f"images/{name}.npy", np.pad([[peak]], [(5, 35), (20, 20)]))
    assert run("--fit-disk", "--threshold", "50") == 0
    assert [read()[name] for name in DISK] == [[20, 5, 20], [20, 20, 20], [20, 1, 20]]
    notices = capsys.readouterr().err
    assert "a.npy: no pixel reaches --threshold" in notices
    assert "For 2 files in all: no pixel reaches" in notices


def test_centre_may_be_the_pixel_of_an_fft():
    save("images/a.png", PICTURE[:, :24])
    assert run("--center", "pixel") == 0
    np.testing.assert_allclose(
        values(read())[0], reference(PICTURE[:, :24], center=(12, 12), radius=11)
    )


@pytest.mark.usefixtures("empty_plan_cache")
def test_fitted_disk_builds_no_plan_of_its_size():
    save("images/a.png", np.ones((500, 500), np.uint8))
    assert run("--fit-disk") == 0
    assert psept_torch.plan_cache_bytes() < 2**21  # One for this disk would take 60 MB.


def test_fitted_disk_too_large_for_the_default_grid_gets_a_coarser_one(monkeypatch):
    psept_torch.default_grid((2, 2), radius=rows._LARGEST_GRID, order=1024)
    monkeypatch.setattr(rows, "_LARGEST_GRID", 40.0)
    np.save("images/a.npy", np.ones((2, 15_000)))
    assert run("--fit-disk") == 0
    assert read()["radius"] == pytest.approx([2.5 * np.arange(15_000).std()])
    assert np.isfinite(values(read())).all()


def test_image_too_thin_for_a_disk_costs_only_its_own_row(capsys):
    save("images/a.png")
    save("images/b.png", PICTURE[:1])
    assert run() == 3
    assert "Skipped b.png: its size does not suit" in capsys.readouterr().err


def test_run_that_mixes_depths_says_so(capsys):
    save("images/a.png", LABELS > 0)
    save("images/b.png", LABELS > 0)
    assert run() == 0
    assert "depth" not in capsys.readouterr().err
    save("images/b.gif", LABELS > 0)
    assert run("--overwrite") == 0
    assert "a.png is 1-bit, b.gif is 8-bit" in capsys.readouterr().err


def test_notice_names_the_flag_once_and_counts_the_other_files(capsys):
    for name in "abc":
        stains = np.stack([PICTURE, LABELS, PICTURE]).astype(np.uint16)
        tifffile.imwrite(f"images/{name}.tif", stains, photometric="rgb", planarconfig="separate")
    assert run() == 0
    notices = [line for line in capsys.readouterr().err.splitlines() if "--channels" in line]
    assert [line.split(":")[0] for line in notices] == ["a.tif", "For 3 files in all"]


def test_unreadable_subfolder_is_named_and_skipped(monkeypatch, capsys):
    save("images/a.png")
    save("images/locked/b.png")
    scandir = os.scandir

    def refuse(path):  # Permissions would not stop a test that runs as root.
        if Path(path).name == "locked":
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refuse)
    assert run() == 3
    assert read()["file"] == ["a.png"]
    assert "Skipped locked/: Permission denied" in capsys.readouterr().err
    assert Path("table.csv.skipped.txt").read_text() == "locked/: Permission denied\n"
    monkeypatch.setattr(os, "scandir", scandir)
    assert run("--overwrite") == 0
    assert not Path("table.csv.skipped.txt").exists()


@pytest.mark.parametrize(
    "error", [RuntimeError("a slip"), ValueError("a slip"), KeyError("a slip")]
)
def test_fault_of_ours_is_not_blamed_on_a_file(error, monkeypatch, capsys):
    def fail(*_):
        raise error

    save("images/a.png")
    monkeypatch.setattr(PSepTFeatures, "forward", fail)
    assert run() == 1
    errors = capsys.readouterr().err
    assert "a fault in psept_torch" in errors
    assert "a slip" in errors
    assert "Skipped" not in errors


def test_parquet_records_what_made_it():
    save("images/a.png")
    assert run("--order", "4", output="table.parquet") == 0
    record = json.loads(parquet.read_schema("table.parquet").metadata[b"psept_torch"])
    assert record["version"] == psept_torch.__version__
    assert record["options"].items() >= {"order": 4, "kind": "magnitude"}.items()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--quality", "--quality needs --masks"),
        ("--spacing 1 2", "--spacing needs --masks"),
        ("--threshold 3", "needs --fit-disk"),
        ("--masks masks --fit-disk", "for whole images"),
        ("--pattern (", "no regular expression"),
        ("--pattern (?P<a>.) --mask-pattern (?P<b>.)", "named groups"),
        ("--preview a.doc", ".png"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(flags, words, capsys):
    with pytest.raises(SystemExit, match="2"):
        run(*flags.split())
    assert words in capsys.readouterr().err


def test_without_the_extra_the_command_and_the_readers_say_what_to_install():
    program = """
import sys
sys.modules["mrcfile"] = sys.modules["pyarrow"] = None
try:
    import psept_torch.io
except ImportError as error:
    print(error)
from psept_torch.__main__ import main
main(["extract", "images"])
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 1
    for text in (result.stdout, result.stderr):
        assert "psept_torch[files]" in text
        assert text.endswith("pip install mrcfile pyarrow\n")


def test_training_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(SystemExit, match="1"):
        main(["train"])
    assert re.search(r"psept_torch\[train\].* pip install matplotlib$", capsys.readouterr().err)


def test_extras_list_the_packages_that_are_looked_for(pytestconfig):
    text = (pytestconfig.rootpath / "pyproject.toml").read_text()
    extras = text.partition("optional-dependencies]")[2].partition("\n\n")[0]
    _, *parts = re.split(r"\n(\w+) = ", extras)
    own = {
        extra: set(re.findall(r'"([\w-]+)>=', packages))
        for extra, packages in zip(parts[::2], parts[1::2], strict=True)
    }
    own["train"] |= own["sklearn"]
    own["view"] |= own["sklearn"]
    for extra, packages in _extras.EXTRAS.items():
        assert own[extra] | own["files"] == set(packages.values())


def test_bicubic_keeps_its_radius_with_a_notice_and_a_margin_clears_the_edge(capsys):
    np.save("images/a.npy", bright := PICTURE + 3000.0)
    assert run("--interpolation=bicubic") == 0
    assert "--margin 1" in capsys.readouterr().err
    np.testing.assert_allclose(values(read()), [reference(bright, interpolation="bicubic")])
    assert run("--interpolation=bicubic", "--margin=1", "--overwrite") == 0
    assert "--margin" not in capsys.readouterr().err
    assert read()["radius"] == [10.5]
    transformer = PSepTTransformer(interpolation="bicubic")
    np.testing.assert_allclose(values(read()), transformer.fit_transform([bright]))
    assert run("--margin=12", "--overwrite") == 1
    assert "its size does not suit" in capsys.readouterr().err


def test_new_kind_reaches_the_transformer_and_the_commands_from_one_entry(monkeypatch, capsys):
    monkeypatch.setitem(
        OWN_LAYERS, "coarse", lambda _, *disk: MomentFeatures("pct", 1, "magnitude", *disk)
    )
    names = MomentFeatures("pct", 1).feature_names()
    save("images/a.png")
    assert run("--kind=coarse") == 0
    assert list(read())[-3:] == names
    transformer = PSepTTransformer("coarse")
    np.testing.assert_allclose(values(read()), transformer.fit_transform([PICTURE.astype(float)]))
    assert list(transformer.get_feature_names_out()) == names
    assert main(["train", "--kind=coarse", "--angles=0", "--skip-baseline", "--save=m.pt"]) == 0
    assert "3 PSepT features" in capsys.readouterr().out
    assert main(["predict", "m.pt", "images"]) == 0

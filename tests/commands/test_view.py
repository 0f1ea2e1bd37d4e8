"""`psept view`: what goes into its page. test_view_in_a_browser.py drives the page itself."""

import base64
import io
import json
import re
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
import tifffile
from extraction import LABELS, PICTURE, in_folders, read, run, save, save_many, values, write_zarr
from PIL import Image
from pyarrow import parquet
from scipy.spatial.distance import cdist

from psept_torch.__main__ import main
from psept_torch._cli.extract import slides

pytestmark = in_folders


def extract(*flags):
    assert run(*flags, output="table.parquet") == 0


def view(*flags, table="table.parquet", code=0):
    assert main(["view", str(table), "--output=page.html", "--overwrite", *flags]) == code
    text = Path("page.html").read_text("utf-8")
    return json.loads(re.search(r'application/json">(.*?)</script>', text)[1])


def refusal(*flags, table="table.parquet"):
    with pytest.raises(SystemExit, match=r"^error: ") as caught:
        main(["view", table, *flags])
    return str(caught.value)


def picture(page, row):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(page["pictures"][row]))), int)


def columns(page):
    return {column["name"]: column["cells"] for column in page["columns"]}


def disk(size, center, radius):
    return np.hypot(*(np.indices(size).T - center).T) <= radius


def test_neighbours_and_outliers_follow_the_standardised_features():
    save_many(40)
    np.save("images/dirt.npy", 30 * np.eye(16))
    extract("--order=3")
    page, features = view(), values(read("table.parquet"))
    distances = cdist(*[(features - features.mean(0)) / features.std(0)] * 2)
    assert page["neighbours"] == distances.argsort(1)[:, 1:12].tolist()
    assert columns(page)["file"][page["outliers"][0]] == "dirt.npy"
    assert list(columns(page)) == ["file", "center_row", "center_col", "radius"]
    assert page["summary"] == "41 rows, by 10 features."


def test_large_table_is_sampled_evenly_over_its_files_and_always_alike():
    for name, count in {"a": 3, "b": 40, "c": 100}.items():
        save(f"images/{name}.png")
        save(
            f"masks/{name}.png",
            np.arange(PICTURE.size).reshape(PICTURE.shape).astype("u2") // 5 % (count + 1),
        )
    extract("--masks=masks", "--order=2")
    page = view("--rows=23")
    assert Counter(columns(page)["file"]) == {"a.png": 3, "b.png": 10, "c.png": 10}
    assert "sample of the table's 143" in page["summary"]
    assert np.array(read("table.parquet")["label"])[page["rows"]].tolist() == columns(page)["label"]
    assert view("--rows=23") == page


@pytest.mark.parametrize("names", ["psept", "cellprofiler"])
def test_picture_has_channels_in_colour_and_each_compartments_outline(names):
    cell, nucleus, alone = (
        disk((90, 120), c, r) for c, r in [((40, 70), 28), ((40, 70), 12), ((70, 15), 8)]
    )
    planes = {
        "dna": 900 * (nucleus | alone),
        "gfp": 500 * (cell & ~nucleus),
        "mask_nuclei": 5 * nucleus + 9 * alone,
    }
    for name, pixels in (
        planes | {"mask_cells": 2 * cell + 7 * disk((90, 120), (9, 9), 4)}
    ).items():
        save(f"images/A1_{name}.png", pixels.astype("u2"))
    pattern = r"--mask-pattern=(?P<well>A\d)_mask_(?P<compartment>\w+)"
    extract(
        r"--pattern=(?P<well>A\d)_(?P<channel>dna|gfp)", pattern, "--kind=shape", f"--names={names}"
    )
    page = view()
    line = picture(page, 0)[48]
    assert np.abs(line[48] - page["channels"][0][1]).max() < 30
    assert np.abs(line[75] - page["channels"][1][1]).max() < 30
    assert line[95].max() < 30
    # The square reaches 1.25 radii of the cell, so the nucleus ends 16 px from the middle.
    assert line[62:67].min(1).max() > 130
    assert picture(page, 1)[48, 48].max() > 200  # A nucleus that has no cell is shown too.


@pytest.mark.parametrize(
    "pixels",
    [PICTURE[:, :24], np.dstack([PICTURE[:, :24]] * 3) // np.uint8([1, 2, 4])],
    ids=["grey", "colour"],
)
def test_whole_image_looks_as_it_does(pixels):
    smooth = np.asarray(Image.fromarray(pixels[:3, :3]).resize((96, 96), Image.Resampling.BICUBIC))
    save("images/a.png", smooth)
    extract(*["--channels", "red", "green", "blue"] * (pixels.ndim == 3))
    drawn = picture(view(), 0)
    assert (
        np.corrcoef(drawn.ravel(), np.broadcast_to(np.atleast_3d(smooth), drawn.shape).ravel())[
            0, 1
        ]
        > 0.99
    )


def test_each_plane_of_a_stack_has_its_own_picture():
    stack = np.zeros((3, 30, 30), "u1")
    stack[0, :15] = stack[1, 15:] = stack[2, :, :15] = 200
    tifffile.imwrite("images/a.tif", stack, photometric="minisblack", metadata={"axes": "TYX"})
    extract("--stack=rows")
    page = view()
    assert [(picture(page, row)[[20, 70], 70, 0] > 128).tolist() for row in range(3)] == [
        [1, 0],
        [0, 1],
        [0, 0],
    ]


def test_slide_in_windows_gives_the_pictures_of_the_whole(monkeypatch):
    labels = np.block(
        [[LABELS + 10 * (LABELS > 0) * (3 * i + j) for j in range(3)] for i in range(3)]
    )
    save("images/a.png", (200 * (labels > 0)).astype("u1"))
    save("masks/a.png", labels.astype("u1"))
    extract("--masks=masks", "--kind=shape")
    whole = view()
    monkeypatch.setattr(slides, "WINDOW_PIXELS", 900)
    pieces = view()
    for row in range(18):
        assert np.abs(picture(pieces, row) - picture(whole, row))[30:66, 30:66].mean() < 3


def test_store_with_labels_is_found_where_it_has_moved():
    write_zarr("a.zarr", "", PICTURE, "yx")
    write_zarr("a.zarr", "labels/cells", LABELS, "yx")
    assert main(["extract", "a.zarr", "--labels=cells", "--output=table.parquet"]) == 0
    page = view()
    shutil.move("a.zarr", "images")
    assert view("--images=images/a.zarr") == page


def test_files_that_moved_are_found_by_flags_and_missing_ones_are_named(capsys):
    for name in "abc":
        save(f"images/{name}.png")
        save(f"masks/{name}.png", LABELS)
    extract("--masks=masks")
    page = view()
    shutil.move("images", "pictures")
    assert re.search(r"images are not in .*images; pass --images", refusal())
    shutil.move("masks", "labels")
    assert "pass --masks" in refusal("--images=pictures")
    assert view("--images=pictures", "--masks=labels") == page

    Path("pictures/a.png").unlink()
    Path("pictures/b.png").write_text("damaged")
    page = view("--images=pictures", "--masks=labels", code=3)
    assert [tile is None for tile in page["pictures"]] == [True] * 4 + [False] * 2
    assert re.search(
        r"(?s)found for a.png.*Skipped b.png.*no picture for 4 rows", capsys.readouterr().err
    )
    Path("pictures/c.png").write_text("damaged")
    assert "none of the table's images" in refusal("--images=pictures", "--masks=labels")


@pytest.mark.parametrize(("release", "flags"), [("1", ["--channels=dna"]), ("2", [])])
def test_table_of_an_earlier_release_needs_only_flags(release, flags, pytestconfig):
    folder = pytestconfig.rootpath / "tests/releases" / release
    table, images = str(folder / "objects.parquet"), f"--images={folder / 'images'}"
    assert "pass --images" in refusal(table=table)
    assert "pass --masks" in refusal(images, table=table)
    page = view(images, f"--masks={folder / 'masks'}", *flags, table=table)
    assert list(columns(page)) == ["file", "label", "center_row", "center_col", "radius"]
    assert all(page["pictures"])


def test_added_columns_are_for_colouring_and_spoiled_rows_are_left_out():
    save_many(3)
    np.save("images/spoiled.npy", np.full((16, 16), np.nan))
    extract("--order=1")
    table = parquet.read_table("table.parquet")
    added = {"dose": [0.5, np.inf, None, 1], "id": [2**60 + 1, 1, 2, 3]}
    for name, cells in added.items():
        table = table.append_column(name, pa.array(cells))
    parquet.write_table(table, "table.parquet")
    page = view()
    assert (columns(page)["dose"], columns(page)["id"]) == (
        [0.5, None, None],
        [str(2**60 + 1), 1, 2],
    )
    assert page["summary"] == "3 rows, by 3 features. Left out for having no finite feature: 1."


@pytest.mark.parametrize("count", [1, 2, 9])
@pytest.mark.parametrize("are_alike", [False, True])
def test_few_rows_or_equal_ones_get_a_map(count, are_alike):
    for index in range(count):
        save(f"images/{index}.png", PICTURE // (1 if are_alike else index + 1))
    extract("--order=0")
    places = np.array(view()["places"])
    assert places.shape == (count, 2)
    assert ((places >= 0) & (places <= 1)).all()


def test_tables_and_outputs_that_cannot_be_used_say_why():
    np.save("images/a.npy", np.full((9, 9), np.nan))
    extract()
    assert "no row with a finite feature" in refusal()
    assert run() == 0
    assert re.search(r"CSV .*\.parquet", refusal(table="table.csv"))
    assert "no table" in refusal(table="lost.parquet")
    assert "must be an .html file" in refusal("--output=table.parquet")
    table = parquet.read_table("table.parquet")
    others = {
        "has no rows": table[:0],
        "no column radius": table.drop_columns("radius"),
        "no table of psept extract": pa.table({"a": [1]}),
    }
    for words, other in others.items():
        parquet.write_table(other, "other.parquet")
        assert words in refusal(table="other.parquet")
    Path("table.html").write_text("mine")
    assert "--overwrite" in refusal()
    assert Path("table.html").read_text() == "mine"

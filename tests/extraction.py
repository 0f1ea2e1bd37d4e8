"""What the tests of `psept extract` share. They work in a folder of their own."""

from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image
from pyarrow import csv, parquet

from psept_torch import features
from psept_torch.__main__ import main

PICTURE = np.random.default_rng(0).integers(256, size=(24, 31), dtype=np.uint8)
LABELS = np.zeros(PICTURE.shape, np.uint8)
LABELS[2:9, 3:12], LABELS[12:22, 15:29] = 7, 3
DISK = ["center_row", "center_col", "radius"]

in_folders = pytest.mark.usefixtures("image_folders")


def save(path, pixels=PICTURE, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, **options)


def save_many(count, side=16):
    for index, pixels in enumerate(np.random.default_rng(1).random((count, side, side))):
        np.save(f"images/{index:04}.npy", pixels)


def run(*flags, output="table.csv"):
    return main(["extract", "images", "--output", output, *flags])


def read(path="table.csv"):
    return (csv.read_csv if path.endswith(".csv") else parquet.read_table)(path).to_pydict()


def values(columns):
    """The features, with a row for each of the table's."""
    last = "pieces" if "pieces" in columns else "radius"
    return np.array(list(columns.values())[list(columns).index(last) + 1 :]).T


def reference(pixels, **options):
    image = torch.tensor(np.array(pixels, np.float64))
    return features(image, rings="midpoint", **options).numpy()


def write_zarr(path, place, pixels, axes, names=(), version="0.4", chunk=16):
    """Write an image of OME-Zarr, with pixels of 0.5 µm, at `place` in a store."""
    import zarr

    is_old = zarr.__version__.startswith("2.")
    options = {} if is_old else {"zarr_format": 2 if version == "0.4" else 3}
    group = zarr.open_group(path, mode="a", **options)
    for step in filter(None, place.split("/")):
        group = group.require_group(step)
    chunks = (*[1] * (pixels.ndim - 2), chunk, chunk)
    zarr.array(pixels, store=str(Path(path, place, "0")), chunks=chunks, **options)
    scale = {"type": "scale", "scale": [0.5 if axis in "yx" else 1 for axis in axes]}
    pyramid = {
        "axes": [{"name": axis, "unit": "micrometer"} for axis in axes],
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
    }
    ome = {"multiscales": [pyramid], "omero": {"channels": [{"label": name} for name in names]}}
    group.attrs.update(ome if version == "0.4" else {"ome": ome | {"version": version}})

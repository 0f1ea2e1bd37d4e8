"""`psept view` on a large table."""

import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from skimage import data

from ..report import at_most, table
from ..settings import Settings
from ..timing import time_once

PITCH = 64


def view(settings: Settings) -> str:
    """The texture of 250 objects in each of 400 files of 1024², with two channels of 16 bits.

    The time includes start-up, and is the median of three runs on all threads.
    """
    files, side, runs = (2, 128, 1) if settings.quick else (400, 1024, 3)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        objects = files * _write_plate(folder, files, side)
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        psept = [sys.executable, "-m", "psept_torch"]
        flags = ["--masks=masks", "--channels", "a", "b", "--kind=texture"]
        run([*psept, "extract", "images", *flags, "--output=table.parquet"])
        call = partial(run, [*psept, "view", "table.parquet", "--overwrite"])
        seconds = statistics.median(time_once(call) for _ in range(runs))
        megabytes = (folder / "table.html").stat().st_size / 1e6
    row = {"Objects": f"{objects:,}", "Seconds": at_most(seconds, 60), "MB": at_most(megabytes, 25)}
    return table([row])


def _write_plate(folder: Path, files: int, side: int) -> int:
    """Write crops of a stained tissue with a grid of round objects, and count those of one."""
    place, offset = np.divmod(np.arange(side), PITCH)
    inside = np.hypot(offset[:, None] - PITCH / 2, offset - PITCH / 2) < 22
    labels = (1 + place[:, None] * (side // PITCH) + place) * inside
    labels[labels > 250] = 0
    tissue = np.tile(np.moveaxis(data.immunohistochemistry(), 2, 0)[::2], (3, 3)).astype("u2") * 16
    for name in ("images", "masks"):
        (folder / name).mkdir()
    for index, (top, left) in enumerate(np.random.default_rng(0).integers(512, size=(files, 2))):
        pixels = tissue[:, top : top + side, left : left + side]
        tifffile.imwrite(folder / f"images/{index}.tif", pixels, metadata={"axes": "CYX"})
        tifffile.imwrite(folder / f"masks/{index}.tif", labels.astype("u2"), compression="zlib")
    return int(labels.max())

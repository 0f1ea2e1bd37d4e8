"""`psept extract` on tiled slides, a window at a time and held whole."""

import statistics
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
import zarr
from numpy.typing import NDArray

from ..report import Row, at_most, figure, table
from ..settings import Settings
from .files import EXTRACT, seconds_and_peak

TILE, PITCH = 512, 30
WHOLE = "from psept_torch._cli.extract import slides\nslides.WINDOW_PIXELS = 2**40"


def slides(settings: Settings) -> str:
    """From tiles of 512 px, with a round object every 30 px, to Parquet. Start-up is included.

    Each figure is the median of three runs.
    """
    sides, runs = ((64, 128), 1) if settings.quick else ((3072, 12288), 3)
    cases = [*product((".tif", ".zarr"), (1, 4))][:: 3 if settings.quick else 1]
    return table(_row(suffix, channels, sides, runs) for suffix, channels in cases)


def _row(suffix: str, channels: int, sides: tuple[int, int], runs: int) -> Row:
    results = []
    for side, programs in zip(sides, [[EXTRACT], [EXTRACT, WHOLE + EXTRACT]], strict=True):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            _write_slide(folder, suffix, channels, side)
            flags = [f"--masks={folder}/masks", f"--output={folder}/table.parquet"]
            flags += ["--max-pixels=1000000000", "--channels", *"abcd"[:channels]]
            for program in programs:
                each = [seconds_and_peak(program, folder / "images", *flags) for _ in range(runs)]
                seconds, peak = map(statistics.median, zip(*each, strict=True))
                results.append((seconds, peak / 1024))
    (_, small_peak), (seconds, peak), (whole_seconds, whole_peak) = results
    return {
        "Format, channels": f"{suffix}, {channels}",
        f"{sides[1]}²": f"{figure(seconds)} s, {peak:.0f} MiB",
        "Held whole": f"{figure(whole_seconds)} s, {whole_peak:.0f} MiB",
        "Time / that": at_most(seconds / whole_seconds, 1.3),
        f"MiB more than at {sides[0]}²": at_most(peak - small_peak, 300),
    }


def _write_slide(folder: Path, suffix: str, channels: int, side: int) -> None:
    place, offset = np.divmod(np.arange(side, dtype=np.int32), PITCH)
    inside = (offset[:, None] - PITCH // 2) ** 2 + (offset - PITCH // 2) ** 2 < 100
    labels = (1 + place[:, None] * (place[-1] + 1) + place) * inside
    image = np.random.default_rng(0).integers(64, size=(channels, side, side), dtype=np.uint16)
    image[:, inside] += 1000
    for name, pixels in [("images", image), ("masks", labels[None])]:
        (folder / name).mkdir()
        _write(folder / name / f"slide{suffix}", pixels)


def _write(path: Path, pixels: NDArray[np.integer]) -> None:
    if path.suffix == ".tif":
        tifffile.imwrite(
            path,
            pixels,
            photometric="minisblack",
            tile=(TILE, TILE),
            compression="zstd",
            metadata={"axes": "CYX"},
        )
        return
    pyramid = {"axes": [{"name": axis} for axis in "cyx"], "datasets": [{"path": "0"}]}
    group = zarr.create_group(path, attributes={"ome": {"multiscales": [pyramid]}})
    group.create_array("0", data=pixels, chunks=(1, TILE, TILE))

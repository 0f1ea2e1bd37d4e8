"""`psept extract` on many small files, where the transform is the least of the work."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
from PIL import Image

from ..report import Row, at_most, figure, table
from ..settings import Settings

# Each program ends by printing its own peak memory. The one that its parent could ask for would
# start from the parent's size.
PEAK = """
import pathlib, re
status = pathlib.Path("/proc/self/status")
print(re.findall(r"VmHWM:\\s*(\\d+)", status.read_text())[0] if status.exists() else "nan")
"""
DECODE = """
import pathlib, sys
from PIL import Image
for path in pathlib.Path(sys.argv[1]).iterdir():
    with Image.open(path) as image:
        image.load()
"""
EXTRACT = """
import sys
from psept_torch.__main__ import main
assert main(["extract", "--output", sys.argv[1] + ".csv", "--overwrite", *sys.argv[1:]]) == 0
"""


def files(settings: Settings) -> str:
    """From grey PNG files of 64 px to a CSV table, start-up included.

    The first row is the median of three runs. The second is one run, to see whether memory grows.
    """
    counts_and_runs = [(20, 1)] if settings.quick else [(20_000, 3), (60_000, 1)]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "images")
        folder.mkdir()
        return table(_row(folder, count, runs) for count, runs in counts_and_runs)


def _row(folder: Path, count: int, runs: int) -> Row:
    rng = np.random.default_rng(count)
    blob = 150 * np.exp(-np.square(np.indices((64, 64)) - 31.5).sum(0) / 400)
    for index in range(len(os.listdir(folder)), count):
        pixels = rng.normal(30 + blob, 5).clip(0, 255).astype(np.uint8)
        Image.fromarray(pixels).save(folder / f"{index:06}.png")
    results = [
        (*seconds_and_peak(DECODE, folder), *seconds_and_peak(EXTRACT, folder)) for _ in range(runs)
    ]
    decoding, _, ours, kibibytes = map(statistics.median, zip(*results, strict=True))
    return {
        "Files": f"{count:,}",
        "Pillow alone": f"{figure(decoding)} s",
        "psept extract": f"{figure(ours)} s",
        "Ratio": at_most(ours / decoding, 5),
        "Peak memory": f"{kibibytes / 1024:.0f} MiB",
    }


def seconds_and_peak(program: str, folder: Path, *flags: str) -> tuple[float, float]:
    """Run a program in a process of its own. The peak is in KiB."""
    start, command = perf_counter(), [sys.executable, "-c", program + PEAK, str(folder), *flags]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return perf_counter() - start, float(output.split()[-1])

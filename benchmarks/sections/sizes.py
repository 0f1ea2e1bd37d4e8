"""Time per pixel over the whole range of sizes, and its plot."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import torch
from matplotlib.figure import Figure

from ..agreement import checked
from ..case import Case
from ..report import Row, at_most, figure, table
from ..settings import Settings

# Three to the octave, which mixes powers of two with odd and even sizes between them.
SIZES = [round(16 * 2 ** (step / 3)) for step in range(22)]
PIXELS = 2**24
QUICK_SIZES, QUICK_PIXELS = SIZES[:3], 2**12

Curve = Mapping[int, float]  # nanoseconds per pixel, by size


def sizes(settings: Settings) -> str:
    """Nanoseconds per pixel at order 10, in batches that hold the same number of pixels."""
    lengths, pixels = (QUICK_SIZES, QUICK_PIXELS) if settings.quick else (SIZES, PIXELS)
    cases = [Case(pixels // length**2, (length, length)) for length in lengths]
    # All sizes read one buffer, so that they can take turns without filling the memory.
    noise = torch.randn(pixels, generator=torch.Generator().manual_seed(0))
    inputs = {case: noise[: case.pixels].view(-1, *case.size) for case in cases}
    contenders = {case: [checked(case, images)] for case, images in inputs.items()}

    curves, floors = {}, {}
    for threads in settings.threads:
        name = f"{threads} thread{'s' if threads > 1 else ''}"
        times = settings.clock.race(contenders, threads)
        curves[name] = {case.size[0]: 1e9 * times[case] / case.pixels for case in cases}
        floors[name] = 1e9 * settings.clock.race({name: [noise.sum]}, threads)[name] / pixels

    path = settings.output / "time_per_pixel.png"
    _plot(curves, floors, path)
    rows = (
        {"Batch x size, order, grid": str(case)}
        | {name: figure(curve[case.size[0]]) for name, curve in curves.items()}
        for case in cases
    )
    steps = (_largest_step(name, curve) for name, curve in curves.items())
    return f"{table(rows)}\n\n{table(steps)}\n\n![Time per pixel against size]({path})"


def _largest_step(name: str, curve: Curve) -> Row:
    step, small, large = max(
        (max(curve[a] / curve[b], curve[b] / curve[a]), a, b) for a, b in pairwise(curve)
    )
    return {"On": name, "Between": f"{small} and {large} px", "Largest step": at_most(step, 1.5)}


def _plot(curves: Mapping[str, Curve], floors: Mapping[str, float], path: Path) -> None:
    plot = Figure(figsize=(7.5, 4), layout="constrained")
    axes = plot.subplots()
    for name, curve in curves.items():
        [line] = axes.plot(list(curve), list(curve.values()), "o-", markersize=4, label=name)
        axes.axhline(floors[name], color=line.get_color(), linestyle=":", label=f"x.sum(), {name}")
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.set(xlabel="Image size (px)", ylabel="Time per pixel (ns)", ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    plot.legend(loc="outside upper center", ncols=4, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    plot.savefig(path, dpi=130)

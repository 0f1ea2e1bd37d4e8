"""The full transform against SciPy."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import scipy.fft
import torch

from psept_torch import rpsept

from ..agreement import check
from ..report import Row, at_least, duration, table
from ..settings import Settings

SHAPES = [(4096, 15, 96), (64, 135, 864), (4, 540, 3240)]
QUICK_SHAPES = [(2, 5, 16)]


def transform(settings: Settings) -> str:
    """`rpsept` in float32 against SciPy's `dct` and `rfft`, in whichever order is faster."""
    shapes = QUICK_SHAPES if settings.quick else SHAPES
    return table(row for shape in shapes for row in _rows(shape, settings))


def _rows(shape: tuple[int, int, int], settings: Settings) -> Iterator[Row]:
    polar = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    array = polar.numpy()
    dct = partial(scipy.fft.dct, axis=-2, norm="ortho")
    rfft = partial(scipy.fft.rfft, norm="ortho")

    def dct_first() -> Any:
        return rfft(dct(array))

    def rfft_first() -> Any:
        return dct(rfft(array).view(array.dtype), overwrite_x=True).view("complex64")

    # Our angles start at -pi, which flips the odd m. SciPy is spared the time of that.
    expected = rpsept(polar)
    expected[..., 1::2] *= -1
    for form in (dct_first, rfft_first):
        check(f"SciPy on {shape}", expected, torch.from_numpy(form()))

    for threads in settings.threads:
        times = settings.clock.race(
            {"Ours": [partial(rpsept, polar)], "SciPy": [dct_first, rfft_first]}, threads
        )
        target = settings.target(2) if threads == 1 else 1
        yield {
            "Shape": str(shape),
            "Threads": str(threads),
            **{name: duration(seconds) for name, seconds in times.items()},
            "SciPy / ours": at_least(times["SciPy"] / times["Ours"], target),
        }

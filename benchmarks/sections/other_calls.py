"""The calls that have no peer, beside the nearest of our own."""

from collections.abc import Iterator
from functools import partial

from psept_torch import analyze, features, fit_disk, synthesize

from ..agreement import checked
from ..case import EVERYDAY, Case
from ..report import Row, at_most, duration, figure, table
from ..settings import Settings
from ..timing import Call

# Each call's yardstick, and how many times as long it may take.
TARGETS = {
    "fit_disk": ("magnitudes", 1.5),
    "bispectrum": ("magnitudes", 2.5),
    "pooled": ("magnitudes", None),
    "synthesize": ("analyze", 5),
}


def other_calls(settings: Settings) -> str:
    """Against magnitudes on the fixed disk, or against `analyze`."""
    return table(row for case in EVERYDAY for row in _rows(settings.sized(case), settings))


def _rows(case: Case, settings: Settings) -> Iterator[Row]:
    images, order = case.images(), case.order
    calls: dict[str, list[Call]] = {
        "magnitudes": [checked(case, images)],
        "analyze": [partial(analyze, images, order, order)],
        "fit_disk": [partial(fit_disk, images)],
        "bispectrum": [partial(features, images, order, "bispectrum")],
        "pooled": [partial(features, images, order, "pooled")],
        "synthesize": [partial(synthesize, analyze(images, order, order), case.size)],
    }
    for threads in settings.threads:
        times = settings.clock.race(calls, threads)
        for name, (yardstick, target) in TARGETS.items():
            ratio = times[name] / times[yardstick]
            yield {
                "Batch x size, order, grid": str(case),
                "Call": name,
                "Threads": str(threads),
                "Time": duration(times[name]),
                "Yardstick": f"{yardstick}, {duration(times[yardstick])}",
                "Ratio": at_most(ratio, target) if target else figure(ratio),
            }

"""How the time grows with the work."""

from collections.abc import Iterator

from ..agreement import checked
from ..case import Case
from ..report import Row, at_most, duration, table
from ..settings import Settings

TENFOLD = [
    (Case(1024, (28, 28)), Case(10240, (28, 28))),
    (Case(16, (256, 256)), Case(160, (256, 256))),
    (Case(256, (64, 64)), Case(256, (202, 202))),
    (Case(16, (324, 324)), Case(16, (1024, 1024))),
    (Case(1, (324, 324)), Case(1, (1024, 1024))),
]


def scaling(settings: Settings) -> str:
    """Ten times the batch, or ten times the pixels, at a fixed order."""
    pairs = ((settings.sized(small), settings.sized(large)) for small, large in TENFOLD)
    return table(row for small, large in pairs for row in _rows(small, large, settings))


def _rows(small: Case, large: Case, settings: Settings) -> Iterator[Row]:
    contenders = {case: [checked(case)] for case in (small, large)}
    for threads in settings.threads:
        times = settings.clock.race(contenders, threads)
        yield {
            "From": str(small),
            "To": str(large),
            "Threads": str(threads),
            "Time before": duration(times[small]),
            "Time after": duration(times[large]),
            "Growth": at_most(times[large] / times[small], 15),
        }

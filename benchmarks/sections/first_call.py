"""The cost of building a plan."""

from collections.abc import Iterator

import torch

from ..agreement import checked
from ..case import Case
from ..report import Row, at_most, duration, figure, mebibytes, table
from ..settings import Settings

# With each case, how many later calls its first call may cost.
LIMITS = {
    Case(1, (28, 28)): None,
    Case(1, (256, 256), 30): None,
    Case(1, (1024, 1024)): 10,
    Case(32, (1024, 1024)): 10,
}


def first_call(settings: Settings) -> str:
    """A call that finds the plan cache empty, against one that finds its plan there."""
    return table(
        row
        for case, limit in LIMITS.items()
        for row in _rows(settings.sized(case), limit, settings)
    )


def _rows(case: Case, limit: float | None, settings: Settings) -> Iterator[Row]:
    later = checked(case)

    def first() -> None:
        set_limit = torch.ops.psept._set_plan_cache_limit
        set_limit(set_limit(0))
        later()

    for threads in settings.threads:
        times = settings.clock.race({"First call": [first], "Later call": [later]}, threads)
        ratio = times["First call"] / times["Later call"]
        yield {
            "Batch x size, order, grid": str(case),
            "Threads": str(threads),
            "Plan": mebibytes(torch.ops.psept._plan_cache_bytes()),
            **{name: duration(seconds) for name, seconds in times.items()},
            "First / later": at_most(ratio, limit) if limit else figure(ratio),
        }

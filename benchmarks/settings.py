"""What the command line decides for every section."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .case import Case
from .timing import Clock


@dataclass(frozen=True)
class Settings:
    threads: Sequence[int]
    output: Path
    quick: bool = False
    avx2: bool = False
    emulate: bool = False

    @property
    def clock(self) -> Clock:
        return Clock(rounds=2, turn_seconds=0) if self.quick else Clock()

    def sized(self, case: Case) -> Case:
        """The case itself, or a tiny likeness of it for a quick run."""
        if not self.quick:
            return case
        height, width = (min(length, 16 + length % 7) for length in case.size)
        shift = (0.7, -1.2) if case.shift else None
        return replace(case, batch=min(case.batch, 32), size=(height, width), order=4, shift=shift)

    def target(self, ratio: float) -> float:
        """The speed-up to reach. Held to AVX2, the aim is only that no peer is faster."""
        return 1 if self.avx2 else ratio

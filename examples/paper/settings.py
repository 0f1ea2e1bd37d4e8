"""What the command line decides."""

from dataclasses import dataclass
from pathlib import Path

SEEDS = (42, 123, 456, 789, 999)


@dataclass(frozen=True)
class Settings:
    data_dir: Path
    output_dir: Path
    download: bool
    quick: bool
    all_seeds: bool

    def seeds(self, costly: bool = False) -> tuple[int, ...]:
        return SEEDS[:1] if self.quick or (costly and not self.all_seeds) else SEEDS

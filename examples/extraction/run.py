"""One run: rank 0 hands out the files, every rank computes its share, and rank 0 joins them."""

import sys
import time
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from torch import distributed
from tqdm import tqdm

from training.ranks import rank_and_world_size

from .errors import InputError, tell
from .images import Reader
from .parts import Parts
from .rows import Recipe
from .sources import Source
from .table import Named

LOG_SECONDS = 30

T = TypeVar("T")
Job = tuple[Source, Path]  # A file, and the part that holds its rows.


class Ranks:
    """The ranks of a run, which may wait for the slowest far longer than PyTorch's half hour."""

    def __init__(self) -> None:
        self.rank, self.count = rank_and_world_size()
        self._group: Any = None
        if self.count > 1:
            self._group = distributed.new_group(timeout=timedelta(days=30))

    def exchange(self, own: list[T]) -> list[T]:
        """Wait for every rank, and give each the lists of all, joined."""
        if self._group is None:
            return own
        lists: list[Any] = [None] * self.count
        distributed.all_gather_object(lists, own, self._group)
        return [item for items in lists for item in items]


def compute(
    jobs: list[Job], recipe: Recipe, reader: Reader, parts: Parts, ranks: Ranks
) -> set[str]:
    """Save a part for each of rank 0's `jobs`, and return the names of the files that failed."""
    share = ranks.exchange(jobs)[ranks.rank :: ranks.count]
    if not parts.folder.is_dir():
        raise InputError(f"rank {ranks.rank} cannot see {parts.folder}; all ranks must share it")
    skipped = []
    for source, part in progress(share, "Extracting" if ranks.count == 1 else "Rank 0", ranks.rank):
        try:
            rows = recipe.rows(source, reader)
        except InputError as error:
            tell(f"Skipped {error}")
            skipped.append(source.name)
            continue
        if not len(rows.labels):
            tell(f"{source.name}: its mask is empty, so it has no rows")
        if spoiled := np.count_nonzero(~np.isfinite(rows.values).all(1)):
            tell(f"{source.name}: pixels that are not finite spoil {spoiled} of its rows")
        parts.save(part, rows)
    return set(ranks.exchange(skipped))


def collect(jobs: list[Job]) -> Iterator[Named]:
    for source, part in progress(jobs, "Writing"):
        if (rows := Parts.load(part)) is None:
            raise InputError(f"the rows of {source.name} are gone from {part}; run again")
        yield source.name, rows


def progress(items: list[T], title: str, rank: int = 0) -> Iterator[T]:
    """A bar on a terminal, and in a log file a line at the start and then now and again."""
    if rank > 0 or sys.stderr.isatty():
        yield from tqdm(items, title, unit="file", leave=False, disable=rank > 0)
        return
    due = 0.0
    for done, item in enumerate(items):
        if time.monotonic() >= due:
            tell(f"{title}: {done:,} of {len(items):,} files")
            due = time.monotonic() + LOG_SECONDS
        yield item

"""This process's place among those that `torchrun` started."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, TypeVar

from torch import distributed

T = TypeVar("T")


class LostRankError(Exception):
    """Another rank has stopped, so this one cannot meet it."""


def rank_and_world_size() -> tuple[int, int]:
    """Say which rank this is and how many there are: 0 and 1 outside a process group."""
    if distributed.is_available() and distributed.is_initialized():
        return distributed.get_rank(), distributed.get_world_size()
    return 0, 1


@contextmanager
def join_ranks() -> Iterator[tuple[int, int]]:
    """Join the process group if `torchrun` started this process, and give rank and world size."""
    launched = {"RANK", "WORLD_SIZE", "MASTER_ADDR"} <= os.environ.keys()
    if launched:
        distributed.init_process_group("gloo")
    try:
        yield rank_and_world_size()
    finally:
        if launched:
            distributed.destroy_process_group()


def exit_code_for_skipped_files() -> int:
    """Give 3, or 0 under `torchrun`, which takes any other code for a crash and may start over."""
    return 0 if "TORCHELASTIC_RUN_ID" in os.environ else 3


class Ranks:
    """The processes that share a run, which may wait for each other far beyond half an hour."""

    def __init__(self) -> None:
        self.rank, self.count = rank_and_world_size()
        self._has_handed_out = False
        self._group: Any = None
        if self.count > 1:
            self._group = distributed.new_group(timeout=timedelta(days=30))

    def hand_out(self, work: object) -> None:
        """Give the others their work, or None if there will be none. Only the first call counts."""
        if not self._has_handed_out:
            self._has_handed_out = True
            self.exchange(work)

    def exchange(self, own: T) -> list[T]:
        """Wait for every rank, and give each the values of all."""
        values: list[Any] = [own] * self.count
        if self._group is not None:
            try:
                distributed.all_gather_object(values, own, self._group)
            except RuntimeError as error:  # gloo has no narrower type for a closed connection.
                raise LostRankError from error
        return values

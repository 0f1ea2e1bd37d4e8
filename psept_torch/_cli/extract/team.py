"""The processes that share a run."""

from datetime import timedelta
from typing import Any, TypeVar

from torch import distributed

from psept_torch._cli.ranks import rank_and_world_size

T = TypeVar("T")


class Ranks:
    """They may wait for the slowest far longer than PyTorch's half hour."""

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
            distributed.all_gather_object(values, own, self._group)
        return values

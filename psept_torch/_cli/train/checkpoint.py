"""A file from which an interrupted training run goes on."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import distributed

from psept_torch._cli.saving import save_in_one_step
from psept_torch._cli.train.loop import Trainer


@dataclass(frozen=True)
class Checkpoint:
    """Only rank 0 touches the file, so machines need no shared disk."""

    path: Path
    flags: str  # These flags shape the run, and so may not change during it.

    def resume(self, trainer: Trainer) -> None:
        """Bring `trainer` to the saved epoch, if there is one."""
        states = [self._read() if trainer.rank == 0 else None]
        if trainer.world_size > 1:
            distributed.broadcast_object_list(states)
        if states[0] is None:
            return
        try:
            trainer.load_state_dict(states[0])
        except RuntimeError as error:
            raise ValueError(
                f"{self.path} holds another network. Pass another --checkpoint"
            ) from error

    def remaining_epochs(self, trainer: Trainer) -> Iterator[int]:
        """Train to the end, and after each epoch save and yield how many are done."""
        for epoch in trainer.remaining_epochs():
            self.save(trainer)
            yield epoch

    def save(self, trainer: Trainer) -> None:
        if trainer.rank == 0:
            save_in_one_step({"flags": self.flags, **trainer.state_dict()}, self.path)

    def _read(self) -> dict[str, Any] | None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        if not self.path.exists():
            return None
        try:
            state: dict[str, Any] = torch.load(self.path, "cpu", weights_only=True)
            saved = state["flags"]
        except Exception as error:  # A foreign or damaged file can fail with any type of error.
            raise ValueError(f"{self.path} is no checkpoint. Pass another --checkpoint") from error
        if saved != self.flags:
            raise ValueError(
                f"{self.path} is from a run with {saved}. "
                "Pass those to go on, or another --checkpoint to start afresh"
            )
        return state

"""This process's place among those that `torchrun` started."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from torch import distributed


def rank_and_world_size() -> tuple[int, int]:
    """Which rank this is and how many there are: 0 and 1 outside a process group."""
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

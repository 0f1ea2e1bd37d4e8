"""The one cache of plans and tables, which all devices share."""

import torch

from psept_torch._calls.checks import check_at_least
from psept_torch._calls.door import front_door


def plan_cache_bytes() -> int:
    """Say how much memory the cached plans hold, on the CPU and on all devices together.

    Example:
        >>> from psept_torch import features
        >>> _ = features(torch.rand(5, 28, 28))
        >>> plan_cache_bytes() > 0
        True
    """
    return torch.ops.psept._plan_cache_bytes()


@front_door
def set_plan_cache_limit(n_bytes: int) -> int:
    """Evict the least recently used plans down to a new limit, and return the old one.

    Args:
        n_bytes: The limit, which starts at 512 MiB. A larger plan is built again in each call.

    Example:
        >>> before = set_plan_cache_limit(0)
        >>> plan_cache_bytes(), set_plan_cache_limit(before)
        (0, 0)
    """
    n_bytes = check_at_least("set_plan_cache_limit", "n_bytes", n_bytes, 0)
    return torch.ops.psept._set_plan_cache_limit(n_bytes)


def clear_plan_cache() -> None:
    """Drop every plan. Later calls build theirs again.

    Memory on a GPU goes back to PyTorch's allocator, and `torch.cuda.empty_cache()` releases it
    from there. Tables that a captured CUDA graph reads are kept until the process ends.

    Example:
        >>> clear_plan_cache()
        >>> plan_cache_bytes()
        0
    """
    torch.ops.psept._clear_plan_cache()

"""Lowering to ATen, for runtimes that cannot load this library."""

from collections.abc import Callable
from typing import Any

import torch
from torch._ops import OperatorBase

from psept_torch._runtime import old_torch
from psept_torch._runtime.library import OPERATORS, WITH_KERNELS


def decompositions() -> dict[OperatorBase, Callable[..., Any]]:
    """Give a table for `ExportedProgram.run_decompositions` that removes every `psept` operator.

    The result holds the interpolation taps of one image size as constants, so the height and width
    must be static. The batch dimensions may be dynamic.

    Example:
        >>> from psept_torch import PSepTFeatures
        >>> program = torch.export.export(PSepTFeatures(), (torch.rand(2, 28, 28),))
        >>> "psept." in program.run_decompositions(decompositions()).graph_module.code
        False
    """
    if old_torch.IS_OLD:
        old_torch.keep_constants_of_decompositions()
    ops = {name: getattr(torch.ops.psept, name).default for name in OPERATORS}
    known = torch.export.default_decompositions()
    # The composite operators call those with kernels.
    composites = {op: known[op] for op in ops.values() if op in known}
    return composites | {ops[name]: known[ops[f"{name}_aten"]] for name in WITH_KERNELS}

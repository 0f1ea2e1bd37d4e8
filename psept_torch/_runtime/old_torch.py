"""What torch before 2.13 needs in order to compile and lower the operators.

These reach into private names, which is safe only because those releases no longer change.
"""

import copy
from functools import cache
from typing import Any

import torch

IS_OLD = torch.__version__ < "2.13"


@cache
def keep_grid_lengths_apart() -> None:
    """Two equal calls would be merged, and Inductor would then miss the second one's length."""
    from torch._functorch.compile_utils import rand_ops  # Only these are never merged.

    rand_ops.append(torch.ops.psept._grid_length)


@cache
def keep_constants_of_decompositions() -> None:
    """`run_decompositions` would drop the constants that a decomposition makes, as our taps are."""
    from unittest.mock import patch

    from torch.export import _trace, exported_program

    module: Any = exported_program
    decompose, lower = module._decompose_exported_program, _trace._export_to_aten_ir

    def keeping(program: Any, **options: Any) -> Any:
        program = copy.copy(program)
        program._constants = dict(program.constants)

        def recording(*arguments: Any, **keywords: Any) -> Any:
            lowered = lower(*arguments, **keywords)
            for name, value in lowered.constants.items():
                program.constants.setdefault(name, value)
            return lowered

        with patch.object(_trace, "_export_to_aten_ir", recording):
            return decompose(program, **options)

    module._decompose_exported_program = keeping

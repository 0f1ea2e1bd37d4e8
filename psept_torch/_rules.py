"""The two rules that PyTorch lets an extension register from Python only."""

from functools import partial

import torch
from torch import Tensor
from torch._ops import OpOverload

from psept_torch._library import LINEAR_OPERATORS


def _as_one_more_batch_dimension(
    op: OpOverload, _info: object, dims: tuple[int, ...], first: Tensor, *options: object
) -> tuple[Tensor, int]:
    return op(first.movedim(dims[0], 0), *options), 0


for _name in LINEAR_OPERATORS:
    _op = getattr(torch.ops.psept, _name).default
    torch.library.register_vmap(_op, partial(_as_one_more_batch_dimension, _op))


@torch.library.register_fake("psept::_grid_length")
def _unknown_grid_length(image: Tensor, *_options: object) -> Tensor:
    return image.new_empty(0, torch.library.get_ctx().new_dynamic_size(min=1))


@torch.library.register_vmap("psept::_grid_length")
def _one_grid_for_the_batch(
    _info: object, _dims: object, *arguments: object
) -> tuple[Tensor, None]:
    return torch.ops.psept._grid_length(*arguments), None

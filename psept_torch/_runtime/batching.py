"""The rules for vmap and fake tensors, which an extension can register from Python only."""

from functools import partial

import torch
from torch import Tensor
from torch._functorch.autograd_function import VmapInfo
from torch._ops import OpOverload

from psept_torch._runtime import old_torch
from psept_torch._runtime.library import LINEAR_OPERATORS


def _as_one_more_batch_dimension(
    op: OpOverload, info: VmapInfo, dims: tuple[int | None, ...], *arguments: object
) -> tuple[Tensor, int]:
    def batched(x: object, dim: int | None) -> object:
        if not isinstance(x, Tensor):
            return x
        return x.expand(info.batch_size, *x.shape) if dim is None else x.movedim(dim, 0)

    return op(*map(batched, arguments, dims)), 0


def _unknown_grid_length(image: Tensor, *_options: object) -> Tensor:
    if old_torch.IS_OLD:
        old_torch.keep_grid_lengths_apart()
    return image.new_empty(0, torch.library.get_ctx().new_dynamic_size(min=1))


def _one_grid_for_the_batch(
    _info: object, _dims: object, *arguments: object
) -> tuple[Tensor, None]:
    return torch.ops.psept._grid_length(*arguments), None


for _name in LINEAR_OPERATORS:
    _op = getattr(torch.ops.psept, _name).default
    torch.library.register_vmap(_op, partial(_as_one_more_batch_dimension, _op))
torch.library.register_fake("psept::_grid_length", _unknown_grid_length)
torch.library.register_vmap("psept::_grid_length", _one_grid_for_the_batch)
# Otherwise the compiler merges two equal calls, and forgets the symbol that the second one made.
torch.fx.node.has_side_effect(torch.ops.psept._grid_length.default)

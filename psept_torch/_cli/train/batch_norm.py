"""Batch normalisation over the whole of a batch that is shared among ranks."""

from typing import Any

import torch
from torch import Tensor, distributed, nn

from psept_torch._cli.ranks import rank_and_world_size


class _SumOverRanks(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, term: Tensor) -> Tensor:
        total = term.clone(memory_format=torch.contiguous_format)
        distributed.all_reduce(total)
        return total

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        return _SumOverRanks.forward(context, gradient)


class SharedBatchNorm(nn.BatchNorm1d):
    """Normalises `(B, C, ...)` as one rank would. `nn.SyncBatchNorm` does so on GPUs only."""

    def _check_input_dim(self, input: Tensor) -> None:
        pass

    def forward(self, input: Tensor) -> Tensor:
        _, world_size = rank_and_world_size()
        # Only training steps share a batch. A pass without gradients is one rank's own affair.
        if world_size == 1 or not (self.training and torch.is_grad_enabled()):
            return super().forward(input)
        rows = input.movedim(1, -1)
        others = list(range(rows.dim() - 1))
        count = _SumOverRanks.apply(torch.tensor(rows.shape[:-1].numel()))
        mean = _SumOverRanks.apply(rows.sum(others)) / count
        centred = rows - mean
        squares = _SumOverRanks.apply(centred.square().sum(others))
        self._track(mean.detach(), squares.detach() / (count - 1))
        scaled: Tensor = centred * (squares / count + self.eps).rsqrt()
        return (scaled * self.weight + self.bias if self.affine else scaled).movedim(-1, 1)

    def _track(self, mean: Tensor, variance: Tensor) -> None:
        assert self.momentum is not None
        self.get_buffer("num_batches_tracked").add_(1)
        self.get_buffer("running_mean").lerp_(mean, self.momentum)
        self.get_buffer("running_var").lerp_(variance, self.momentum)


def share_batch_norms(model: nn.Module) -> None:
    """Replace each batch norm of a new model by a `SharedBatchNorm`, which has the same keys."""
    for name, layer in list(model.named_modules()):
        if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
            shared = SharedBatchNorm(layer.num_features, layer.eps, affine=layer.affine)
            model.set_submodule(name, shared)

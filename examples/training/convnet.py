"""A convolutional network for 28 px images whose answer ignores their rotation."""

import torch
from torch import Tensor, nn

from psept_torch import PSepTConv2d, PSepTLinear

from .batch_norm import SharedBatchNorm


class ChannelsLast(nn.Module):
    """The layout in which convolutions run fastest. A one-channel input cannot ask for it."""

    def forward(self, images: Tensor) -> Tensor:
        return images.contiguous(memory_format=torch.channels_last)


def _activation(channels: int) -> nn.Module:
    return nn.Sequential(SharedBatchNorm(channels), nn.ReLU(inplace=True))


def build_convnet(classes: int = 10) -> nn.Module:
    """From `(B, 28, 28)` images to `(B, classes)` logits."""
    return nn.Sequential(
        nn.Unflatten(1, (1, 28)),
        PSepTConv2d(1, 16, 7, padding=1, bias=False, radius=3.5),  # 24 px: the rim is blank.
        ChannelsLast(),
        _activation(16),
        nn.AvgPool2d(2),
        PSepTConv2d(16, 28, 5, bias=False, radius=2.5),  # 12 px
        _activation(28),
        PSepTConv2d(28, 48, 5, padding=1, bias=False, radius=2.5),  # 10 px
        _activation(48),
        PSepTLinear(48, 320, order=4, bias=False),
        SharedBatchNorm(320),
        nn.Dropout(0.1),
        nn.Linear(320, 256),
        _activation(256),
        nn.Dropout(0.1),
        nn.Linear(256, classes),
    )

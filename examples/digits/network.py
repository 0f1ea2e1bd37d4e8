"""A convolutional network for 28 px images whose answer ignores their rotation."""

import torch
from torch import Tensor, nn

from psept_torch import PSepTConv2d, PSepTLinear
from psept_torch._cli.train.batch_norm import SharedBatchNorm


class ChannelsLast(nn.Module):
    """The layout in which convolutions run fastest. A one-channel input cannot ask for it."""

    def forward(self, images: Tensor) -> Tensor:
        return images.contiguous(memory_format=torch.channels_last)


def _activation(channels: int) -> nn.Module:
    return nn.Sequential(SharedBatchNorm(channels), nn.ReLU(inplace=True))


def _convolution(inputs: int, outputs: int, size: int, padding: int) -> nn.Module:
    return nn.Sequential(
        PSepTConv2d(inputs, outputs, size, padding=padding, bias=False, radius=size / 2),
        ChannelsLast(),
        _activation(outputs),
    )


def _bottleneck(inputs: int, outputs: int) -> nn.Module:
    """Mixes each pixel's channels into fewer, which lets the next convolution have more filters."""
    return nn.Sequential(nn.Conv2d(inputs, outputs, 1, bias=False), SharedBatchNorm(outputs))


def build_convnet(classes: int = 10) -> nn.Module:
    """From `(B, 28, 28)` images to `(B, classes)` logits."""
    return nn.Sequential(
        nn.Unflatten(1, (1, 28)),
        ChannelsLast(),
        _convolution(1, 32, 7, padding=1),  # 24 px: the rim is blank.
        nn.AvgPool2d(2),
        _bottleneck(32, 16),
        _convolution(16, 67, 5, padding=2),  # 12 px
        _bottleneck(67, 24),
        _convolution(24, 67, 5, padding=1),  # 10 px
        _bottleneck(67, 24),
        _convolution(24, 96, 5, padding=1),  # 8 px
        PSepTLinear(96, 480, order=4, bias=False),
        SharedBatchNorm(480),
        nn.Dropout(0.1),
        nn.Linear(480, 256),
        _activation(256),
        nn.Dropout(0.1),
        nn.Linear(256, classes),
    )

"""The classifiers that are networks. Saved files hold their weights, so their layers must stay."""

from collections.abc import Callable
from itertools import pairwise

import torch
from torch import Tensor, nn

from psept_torch._network import PSepTNet, within_disk

MLP_WIDTH = 256


def build_mlp(features: int, classes: int, standardise: bool) -> nn.Module:
    return nn.Sequential(
        nn.BatchNorm1d(features, eps=1e-12, affine=False) if standardise else nn.Identity(),
        nn.Linear(features, MLP_WIDTH),
        nn.ReLU(),
        nn.Linear(MLP_WIDTH, MLP_WIDTH),
        nn.ReLU(),
        nn.Linear(MLP_WIDTH, classes),
    )


class _WithinDisk(nn.Module):
    def forward(self, images: Tensor) -> Tensor:
        return within_disk(images)


def build_cnn(channels: int, classes: int, width: int, depth: int, mirror: bool) -> nn.Module:
    """Build an ordinary network that sees the same disk as `PSepTNet`, and has a stage more."""
    del mirror  # This network learns mirror symmetry from flipped images, if at all.
    layers: list[nn.Module] = [nn.BatchNorm2d(channels, eps=1e-12, affine=False), _WithinDisk()]
    widths = [channels, *(2 * width * 2**stage for stage in range(depth)), width * 2**depth]
    for stage, (inputs, outputs) in enumerate(pairwise(widths)):
        size = 3 if stage else 5
        if stage > 0:
            layers.append(nn.MaxPool2d(2, ceil_mode=True))
        layers += [nn.Conv2d(inputs, outputs, size, padding="same", bias=False)]
        layers += [nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)]
    head = [
        nn.AdaptiveAvgPool2d(3),
        nn.Flatten(),
        nn.Dropout(0.1),
        nn.Linear(9 * widths[-1], classes),
    ]
    return nn.Sequential(*layers, *head).to(memory_format=torch.channels_last)


# These networks take images, where the other classifiers take features.
CONVOLUTIONAL: dict[str, Callable[[int, int, int, int, bool], nn.Module]] = {
    "network": PSepTNet,
    "cnn": build_cnn,
}
BUILDERS: dict[str, Callable[..., nn.Module]] = {"mlp": build_mlp, **CONVOLUTIONAL}

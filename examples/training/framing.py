"""How an image is cut and scaled for a classifier, in training and ever after."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import interpolate, pad

BLANK_RIM = 0.04  # Of the largest deviation among the training images.


@dataclass(frozen=True)
class Frame:
    """Cut out the middle `crop` pixels, scale them to fit `size`, and centre them on black."""

    size: tuple[int, int]
    crop: int | None = None
    margin: int = 0  # More black on every side.

    def __call__(self, images: Tensor) -> Tensor:
        """Frame `(N, C, H, W)`. Margins are equal, so lengths take the parity of `size`."""
        images = cropped(images, self.crop)
        sides = list(zip(self.size, images.shape[-2:], strict=True))
        scale = min(new / old for new, old in sides)
        lengths = [max(2 - new % 2, new - 2 * round((new - scale * old) / 2)) for new, old in sides]
        if lengths != list(images.shape[-2:]):
            images = interpolate(images, lengths, mode="bilinear", antialias=True)
        top, left = (
            (new - old) // 2 + self.margin for new, old in zip(self.size, lengths, strict=True)
        )
        return pad(images, [left, left, top, top])


def cropped(images: Tensor, side: int | None) -> Tensor:
    """The middle of each image, with a pixel more where `side` cannot be centred."""
    height, width = images.shape[-2:]
    top, left = (max(0, (length - (side or length)) // 2) for length in (height, width))
    return images[..., top : height - top, left : width - left]


def margin_for_turning(size: int) -> int:
    """So much that no turn cuts a corner off a square."""
    return math.ceil(size * (math.sqrt(2) - 1) / 2)


def side_without_blank_rim(images: Tensor) -> int:
    """The diameter outside which `(N, C, H, W)` images hardly differ from each other."""
    variance = images.var(0).sum(0)
    y, x = (torch.arange(length) - (length - 1) / 2 for length in variance.shape)
    rings = torch.hypot(y[:, None], x).long().flatten()
    by_ring = rings.bincount(variance.flatten()) / rings.bincount().clamp(min=1)
    return 2 * (int((by_ring >= BLANK_RIM**2 * by_ring.max()).nonzero().max()) + 1)

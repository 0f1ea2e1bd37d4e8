"""Random variations of handwritten digits."""

import torch
from torch import Tensor
from torch.nn.functional import affine_grid, grid_sample, interpolate, one_hot, pad

from psept_torch._cli.train.augmentation import random_turns
from psept_torch._cli.train.datasets import Samples

# These are standard deviations, as shares of half the image's width.
STRETCH, BEND = 0.08, 0.05
THICKEN = 0.4  # This is a standard deviation, in pixels.


def _centres_of_mass(images: Tensor) -> Tensor:
    """Give `(N, 2, 1)`: x and y, from -1 to 1 as `grid_sample` has them. A blank image has 0."""
    size = images.shape[-1]
    positions = (2 * torch.arange(size).to(images) + 1) / size - 1
    profiles = torch.stack([images.sum(1), images.sum(2)], 1)
    mass = profiles.sum(2, keepdim=True).clamp_min(torch.finfo(images.dtype).tiny)
    return profiles @ positions[:, None] / mass


def _sample(images: Tensor, grid: Tensor, mode: str) -> Tensor:
    return grid_sample(images[:, None], grid, mode, align_corners=False)[:, 0]


def distort(images: Tensor, generator: torch.Generator) -> Tensor:
    """Turn each square `(N, H, W)` image by any angle, and stretch and bend it slightly.

    The centre of mass goes where the turn alone would take it. MNIST is centred by mass, so
    shifted digits would be unlike any that the network is tested on.
    """
    count, size, _ = images.shape

    def noise(*shape: int) -> Tensor:
        return torch.randn(count, *shape, generator=generator)

    turn = random_turns(count, generator)
    matrix = turn + STRETCH * noise(2, 2)
    affine = torch.cat([matrix, torch.zeros(count, 2, 1)], 2)
    grid = affine_grid(affine, [count, 1, size, size], align_corners=False)
    bend = interpolate(BEND * noise(2, 5, 5), size, mode="bilinear", align_corners=True)
    grid += bend.movedim(1, -1)

    drift = _centres_of_mass(_sample(images, grid, "bilinear")) - turn.mT @ _centres_of_mass(images)
    grid += (matrix @ drift).view(-1, 1, 1, 2)
    # Bilinear sampling would leave the training images more blurred than the test images.
    return _sample(images, grid, "bicubic")


def thicken(images: Tensor, pixels: Tensor) -> Tensor:
    """Move the edges of each image's strokes outwards by -1 to 1 `pixels`, and keep its peak."""
    padded = pad(images, [1] * 4)
    shifted = [padded[:, :-2, 1:-1], padded[:, 2:, 1:-1], padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]]
    thinnest, thickest = torch.stack([images, *shifted]).aminmax(dim=0)
    pixels = pixels.to(images).view(-1, 1, 1)
    result = images.lerp(torch.where(pixels > 0, thickest, thinnest), pixels.abs())
    old_peak, new_peak = (x.amax((1, 2), keepdim=True) for x in (images, result))
    # Thinning by a whole pixel may leave nothing of a stroke.
    return torch.where(new_peak > 0, result / new_peak * old_peak, images)


def blend(batch: Samples, shares: Tensor, classes: int) -> tuple[Tensor, Tensor]:
    """Mixup (Zhang et al., 2018): each image and its label take a share of the one before."""
    images, shares = batch.images, shares.to(batch.images)
    targets = one_hot(batch.labels, classes).to(images)
    return (
        images.lerp(images.roll(1, 0), shares[:, None, None]),
        targets.lerp(targets.roll(1, 0), shares[:, None]),
    )


def vary_digits(batch: Samples, generator: torch.Generator) -> tuple[Tensor, Tensor]:
    """Apply all the variations at random, and give images and the probability of each digit."""
    count = len(batch.labels)
    pixels = (THICKEN * torch.randn(count, generator=generator)).clamp(-1, 1)
    images = distort(thicken(batch.images, pixels), generator)
    shares = torch.rand(count, generator=generator) ** 3 / 2  # Mostly faint, and at most a half.
    return blend(Samples(images, batch.labels), shares, classes=10)

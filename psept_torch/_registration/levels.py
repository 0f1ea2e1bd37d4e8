"""Images made ready for comparison: band-passed, weighted and reduced."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from psept_torch._registration.warp import source_offsets
from psept_torch._scaling import ratio_or_zero

FINE_SIGMA = 1.0  # In pixels.
COARSE_SIGMA = 1 / 32  # This is a share of the image's side.
ROUNDING = 1e-6  # Detail below this share of an image's peak counts as none.


def _block_means(planes: Tensor, side: int) -> Tensor:
    """Past the edge, blocks read zeros. Adding slices is several times as fast as `avg_pool2d`."""
    height, width = planes.shape[-2:]
    if height % side or width % side:
        planes = functional.pad(planes, [0, -width % side, 0, -height % side])
    rows = functools.reduce(torch.add, (planes[..., first::side, :] for first in range(side)))
    return functools.reduce(torch.add, (rows[..., first::side] for first in range(side))) / side**2


class Level(NamedTuple):
    """Images at one resolution."""

    planes: Tensor  # (N, C + 1, H, W): the band-passed channels, and then each pixel's weight.
    center: tuple[float, float]  # The full image's centre, in this level's pixels.
    step: int  # Pixels of the full image in one of these.

    def take(self, indices: Tensor | slice) -> "Level":
        return self._replace(planes=self.planes[indices])

    def halved(self) -> "Level":
        row, col = ((place - 0.5) / 2 for place in self.center)
        return Level(_block_means(self.planes, 2), (row, col), 2 * self.step)

    def offsets(self) -> tuple[Tensor, Tensor]:
        """How far each row is below the centre, and each column right of it."""
        y, x = (
            torch.arange(length, dtype=self.planes.dtype, device=self.planes.device) - place
            for length, place in zip(self.planes.shape[-2:], self.center, strict=True)
        )
        return y, x

    def windowed(self, size: list[int]) -> "Level":
        """The weighted channels alone, faded towards an ellipse's rim, and padded to `size`."""
        height, width = self.planes.shape[-2:]
        y, x = self.offsets()
        rho = torch.hypot(2 * y[:, None] / height, 2 * x / width)
        window = (math.pi / 2 * ((1.1 - rho) / 0.6).clamp(0, 1)).sin().square()
        top, left = (size[0] - height) // 2, (size[1] - width) // 2
        planes = self.planes[:, :-1] * (self.planes[:, -1:] * window)
        planes = functional.pad(planes, [left, size[1] - width - left, top, size[0] - height - top])
        return Level(planes, (self.center[0] + top, self.center[1] + left), self.step)

    def warped(self, poses: Tensor, onto: "Level") -> Tensor:
        """Give `(N, C, K, H, W)` for `(N, K, 4)` poses, on the pixels of `onto`."""
        angle, log_scale, shift = poses[..., 0], poses[..., 1], poses[..., 2:] / self.step
        offsets = source_offsets(angle, log_scale.exp(), shift, *onto.offsets())
        for axis in (-1, -2):
            side, center = self.planes.shape[axis], self.center[axis]
            offsets[:, :, -1 - axis].mul_(2 / side).add_((2 * center + 1) / side - 1)
        grid = offsets.movedim(2, -1)
        planes = self.planes.expand(len(poses), -1, -1, -1)
        result = functional.grid_sample(planes, grid.flatten(1, 2), align_corners=False)
        return result.unflatten(2, grid.shape[1:3])


def inner_products(rows: Tensor, others: Tensor) -> Tensor:
    """Give `rows @ others.mT`. A GPU takes it in float64, where TF32 cannot cost it its digits."""
    if rows.is_cpu or rows.is_mps:
        return rows @ others.mT
    return (rows.double() @ others.double().mT).to(rows.dtype)


def fft_length(least: int) -> int:
    """The next length with no prime factor above 5."""
    length = least + least % 2
    while 30**16 % length:
        length += 2
    return length


def _two_blurs(like: Tensor, sigmas: tuple[float, float]) -> Callable[[Tensor], tuple[Tensor, ...]]:
    """Make a filter for two Gaussian blurs, with zeros outside. They share a complex transform."""
    height, width = like.shape[-2:]
    size = [fft_length(length + math.ceil(3 * max(sigmas))) for length in (height, width)]
    down, across = (torch.fft.fftfreq(n, dtype=like.dtype, device=like.device) for n in size)
    squares = (down.square()[:, None] + across.square()) * (-2 * math.pi**2)
    gains = torch.complex(*((squares * sigma**2).clamp_(min=-40).exp_() for sigma in sigmas))

    def blur(planes: Tensor) -> tuple[Tensor, ...]:
        both = torch.fft.ifft2(torch.fft.fft2(planes.to(gains.dtype), size).mul_(gains))
        return torch.view_as_real(both[..., :height, :width]).unbind(-1)

    return blur


def _without_slope(images: Tensor, known: Tensor) -> Tensor:
    """Take off the plane that fits best. A blur would leave some of it near edges and holes."""
    y, x = (
        torch.linspace(-1, 1, n, dtype=images.dtype, device=images.device)
        for n in images.shape[-2:]
    )
    terms = torch.stack(torch.broadcast_tensors(x.new_ones(1), y[:, None], x)).flatten(1)
    terms = terms * known.flatten(2)
    gram = inner_products(terms, terms) + 1e-3 * torch.eye(3, dtype=x.dtype, device=x.device)
    slopes = torch.linalg.solve_ex(gram, inner_products(terms, images.flatten(2))).result
    return images - inner_products(slopes.mT, terms.mT).view_as(images)


class Known(NamedTuple):
    """Images with gaps. Their peak is at most 1, and their mean is zero."""

    pixels: Tensor  # (N, C, H, W), times `share`.
    share: Tensor  # (N, 1, H, W) or (1, 1, H, W): how much of each pixel is known.
    center: tuple[float, float]
    step: int

    @staticmethod
    def of(images: Tensor, step: int = 1) -> "Known":
        """Take the finite pixels of `(N, C, H, W)`, as the means of squares `step` pixels wide."""
        row, col = (side / step / 2 - 0.5 for side in images.shape[-2:])
        if images.is_cpu and images.sum().isfinite():  # A device would have to wait for the answer.
            share = images.new_ones(1).expand_as(images[:1, :1])
        else:
            share = ((0 * images).sum(1, keepdim=True) + 1).nan_to_num_(0)
            images = images.nan_to_num(0, 0, 0).mul_(share)
        if step > 1:
            images, share = _block_means(images, step), _block_means(share, step)
        peak = images.abs().amax((1, 2, 3), keepdim=True)
        images = images / peak.clamp(min=torch.finfo(images.dtype).tiny)
        mean = ratio_or_zero(images.sum((2, 3), keepdim=True), share.sum((2, 3), keepdim=True))
        return Known(images - mean * share, share, (row, col), step)

    def detail(self, fine: float, coarse: float, fading: int = 1) -> Level:
        """Keep what lies between two blurs, whose widths are in these pixels.

        Each blur is divided by that of the known pixels, so that edges and holes leave no mark. A
        pixel weighs as much as is known around it, to the power of `fading`.
        """
        blur = _two_blurs(self.pixels, (fine, coarse))
        blurs = blur(self.pixels)
        near, far = (share.clamp(min=0.02) for share in blur(self.share))
        detail = blurs[0] / near - blurs[1] / far
        weight = far**fading * (4 * near - 0.5).clamp(0, 1)
        weight = weight / weight.amax((2, 3), keepdim=True).clamp(min=1e-30)
        planes = torch.cat([detail, weight.expand(len(detail), -1, -1, -1)], 1)
        return Level(planes, self.center, self.step)


def band_passed(images: Tensor, side: float) -> Level:
    """Prepare `(N, C, H, W)` for a comparison with images of about `side` pixels."""
    known = Known.of(images)
    level = known._replace(pixels=_without_slope(known.pixels, known.share))
    return level.detail(FINE_SIGMA, max(COARSE_SIGMA * side, 2 * FINE_SIGMA), fading=4)

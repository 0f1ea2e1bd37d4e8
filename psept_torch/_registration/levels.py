"""Images made ready for comparison: band-passed, weighted and reduced."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from psept_torch._registration.warp import source_offsets
from psept_torch._scaling import ratio_or_zero

FINE_SIGMA = 1.0  # In pixels.
COARSE_SIGMA = 1 / 32  # This is a share of the image's side.
ROUNDING = 1e-6  # Detail below this share of an image's peak counts as none.


class Level(NamedTuple):
    """Images at one resolution."""

    planes: Tensor  # (N, C + 1, H, W): the band-passed channels, and then each pixel's weight.
    center: tuple[float, float]  # The full image's centre, in this level's pixels.
    step: int  # Pixels of the full image in one of these.

    def take(self, indices: Tensor | slice) -> "Level":
        return self._replace(planes=self.planes[indices])

    def halved(self) -> "Level":
        height, width = self.planes.shape[-2:]
        even = functional.pad(self.planes, [0, width % 2, 0, height % 2])
        rows = even[..., ::2, :] + even[..., 1::2, :]
        row, col = ((place - 0.5) / 2 for place in self.center)
        return Level((rows[..., ::2] + rows[..., 1::2]) / 4, (row, col), 2 * self.step)

    def offsets(self) -> tuple[Tensor, Tensor]:
        """How far each row is below the centre, and each column right of it."""
        y, x = (
            torch.arange(length, dtype=self.planes.dtype, device=self.planes.device) - place
            for length, place in zip(self.planes.shape[-2:], self.center, strict=True)
        )
        return y, x

    def windowed(self, side: int) -> "Level":
        """The weighted channels alone, faded towards an ellipse's rim, on a square of `side`."""
        height, width = self.planes.shape[-2:]
        y, x = self.offsets()
        rho = torch.hypot(2 * y[:, None] / height, 2 * x / width)
        window = (math.pi / 2 * ((1.1 - rho) / 0.6).clamp(0, 1)).sin().square()
        top, left = (side - height) // 2, (side - width) // 2
        planes = self.planes[:, :-1] * (self.planes[:, -1:] * window)
        planes = functional.pad(planes, [left, side - width - left, top, side - height - top])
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


def _blurred(planes: Tensor, sigmas: tuple[float, ...]) -> list[Tensor]:
    """Gaussian blurs, with zeros outside."""
    height, width = planes.shape[-2:]
    size = [fft_length(length + math.ceil(3 * max(sigmas))) for length in (height, width)]
    spectrum = torch.fft.rfft2(planes, size)
    like = {"dtype": planes.dtype, "device": planes.device}
    squares = (
        torch.fft.fftfreq(size[0], **like)[:, None] ** 2 + torch.fft.rfftfreq(size[1], **like) ** 2
    )
    gains = ((-2 * (math.pi * sigma) ** 2 * squares).clamp(min=-40).exp() for sigma in sigmas)
    return [torch.fft.irfft2(spectrum * gain, size)[..., :height, :width] for gain in gains]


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


def band_passed(images: Tensor, side: float) -> Level:
    """Prepare `(N, C, H, W)` for a comparison with images of about `side` pixels.

    Each blur is divided by that of the known pixels, so that edges and holes leave no mark.
    """
    is_known = images.isfinite().all(1, keepdim=True)
    if images.is_cpu and is_known.all():  # A device would have to wait for the answer.
        is_known = is_known[:1]
    else:
        images = images.masked_fill(~is_known, 0)
    known = is_known.to(images.dtype)
    images = images / images.abs().amax((1, 2, 3), keepdim=True).clamp(
        min=torch.finfo(images.dtype).tiny
    )
    mean = ratio_or_zero(images.sum((2, 3), keepdim=True), known.sum((2, 3), keepdim=True))
    images = _without_slope(images - mean * known, known)

    sigmas = FINE_SIGMA, max(COARSE_SIGMA * side, 2 * FINE_SIGMA)
    fine, coarse = _blurred(images, sigmas)
    near, far = (share.clamp(min=0.02) for share in _blurred(known, sigmas))
    detail = fine / near - coarse / far
    weight = far**4 * (4 * near - 0.5).clamp(0, 1)
    weight = weight / weight.amax((2, 3), keepdim=True).clamp(min=1e-30)
    planes = torch.cat([detail, weight.expand(len(detail), -1, -1, -1)], 1)
    height, width = images.shape[-2:]
    return Level(planes, ((height - 1) / 2, (width - 1) / 2), 1)

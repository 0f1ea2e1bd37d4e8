"""`find_template`: its arguments, and the way from proposals to matches that do not overlap."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from psept_torch._calls.door import front_door
from psept_torch._registration import refine
from psept_torch._registration.harmonics import Harmonics
from psept_torch._registration.levels import FINE_SIGMA, Known, Level
from psept_torch._registration.poses import Limits, angle_range
from psept_torch._registration.register import CPU_PIECE, DEVICE_PIECE, MOST_SIDE
from psept_torch._registration.rotation import wrapped

LEAST_SIDE = 8
SEARCH_SIDE = 16  # The search reduces the image until the template is about this large.
LEAST_SIGMA = 0.7  # The finer blur, in reduced pixels, is at least this wide.
COARSE_SIGMA = 1 / 10  # This is a share of the template's side.
MOST_OVERLAP, LEAST_SEEN = 0.1, 0.75  # These are shares of its area.


class Matches(NamedTuple):
    """What `find_template` returns, best first.

    Attributes:
        center: `(..., count, 2)`: the row and the column at which the template has its middle.
        angle: `(..., count)`: how far it is turned counter-clockwise there, from -π to π.
        score: `(..., count)`: from 0 to 1, as `find_template` describes it.

    Example:
        >>> image = torch.rand(80, 80)
        >>> center, angle, score = find_template(image, image[20:44, 30:54], count=3)
        >>> center.shape, angle.shape
        (torch.Size([3, 2]), torch.Size([3]))
    """

    center: Tensor
    angle: Tensor
    score: Tensor


torch.serialization.add_safe_globals([Matches])


def _cut(image: Tensor, top: int, left: int, side: int, like: Tensor) -> Tensor:
    """Give a square of `(C, H, W)` in the type of `like`, with NaN outside the image."""
    square = like.new_full((len(image), side, side), math.nan)
    inside = image[:, max(top, 0) : max(top + side, 0), max(left, 0) : max(left + side, 0)]
    row, col = max(-top, 0), max(-left, 0)
    square[:, row : row + inside.shape[1], col : col + inside.shape[2]] = inside
    return square


class _Scaled:
    """The template at one resolution. A candidate is a row, a column, an angle and a score."""

    def __init__(self, template: Tensor, step: int, side: float, limits: Limits) -> None:
        self.limits = limits
        self.known = Known.of(template[None], step)
        fine = max(FINE_SIGMA / step, LEAST_SIGMA)
        self.sigmas = fine, max(COARSE_SIGMA * side / step, 2 * fine)
        self.level = self.known.detail(*self.sigmas)
        self.outline = Level(self.known.share, self.known.center, step)
        self.patch_side = 2 * step * math.ceil(math.hypot(*self.known.share.shape[2:]) / 2 + 1)

    def refined(self, image: Tensor, candidates: Tensor, steps: int) -> Tensor:
        """Register the template with a patch around each candidate, and put the best first."""
        piece = 4 * CPU_PIECE if image.is_cpu else DEVICE_PIECE
        pieces = candidates.split(max(1, piece // (len(image) * self.patch_side**2)))
        found = torch.cat([self._refined(image, some, steps) for some in pieces])
        return found[found[:, 3].argsort(descending=True, stable=True)]

    def _refined(self, image: Tensor, candidates: Tensor, steps: int) -> Tensor:
        half = (self.patch_side - 1) / 2
        corners, angles = (candidates[:, :2] - half).round(), candidates[:, 2:3]
        squares = [
            _cut(image, top, left, self.patch_side, angles) for top, left in corners.long().tolist()
        ]
        known = Known.of(torch.stack(squares), self.level.step)
        poses = torch.cat([angles, 0 * angles, candidates[:, :2] - corners - half], 1)[:, None]
        # What lies around a match must not blur into it.
        cover = self.outline.warped(poses, Level(known.pixels, known.center, known.step))[:, :, 0]
        known = known._replace(pixels=known.pixels * cover, share=known.share * cover)
        patches = known.detail(*self.sigmas)
        for _ in range(steps):
            poses = refine.improved(self.level, patches, poses, self.limits)
        # The less of the template lies on known pixels, the more easily it matches by chance.
        seen = known.share.sum((2, 3)) / (LEAST_SEEN * self.known.share.sum())
        scores = refine.scores(self.level, patches, poses) * seen.clamp(max=1)
        return torch.cat([corners + half + poses[:, 0, 2:], poses[:, :, 0], scores], 1)

    def apart(self, found: Tensor, count: int) -> Tensor:
        """Keep the first `count` candidates that do not overlap an earlier one."""
        kept = [found[0]]
        while len(kept) < count and len(found := found[self._overlaps(found) <= MOST_OVERLAP]):
            kept.append(found[0])
        return torch.stack(kept)

    def _overlaps(self, found: Tensor) -> Tensor:
        """Give the share of the template at the first candidate that it covers at each."""
        down, right, turn, _ = (found - found[0]).T
        cos, sin = found[0, 2].cos(), found[0, 2].sin()
        poses = torch.stack([turn, 0 * turn, down * cos + right * sin, right * cos - down * sin], 1)
        share = self.known.share[0, 0]
        shared = (self.outline.warped(poses[None], self.outline)[0, 0] * share).sum((1, 2))
        return shared / share.square().sum()


class _Finder:
    def __init__(self, template: Tensor, limits: Limits) -> None:
        side = math.sqrt(template.isfinite().all(0).sum())
        if side < LEAST_SIDE / 2:
            raise ValueError(
                f"find_template: template must have at least {LEAST_SIDE**2 // 4} finite pixels, "
                f"got {side**2:.0f}"
            )
        step = max(1, min(round(side / SEARCH_SIDE), min(template.shape[1:]) // LEAST_SIDE))
        self.scales = [_Scaled(template, own, side, limits) for own in (step, (step + 1) // 2, 1)]
        self.harmonics = Harmonics(self.scales[0].level, self.scales[0].sigmas, limits)

    def find(self, image: Tensor, count: int) -> Tensor:
        """Give `(count, 4)`. Each resolution passes fewer candidates on to the next."""
        coarse, middle, full = self.scales
        found = coarse.refined(image, self.harmonics.proposals(image, 4 * count + 32), steps=1)
        found = middle.refined(image, found[: 4 * count + 3], steps=2)
        found = coarse.apart(full.refined(image, coarse.apart(found, count + 1), steps=2), count)
        nothing = functional.pad(found.new_zeros(count - len(found), 1), [3, 0], value=math.nan)
        return torch.cat([found, nothing])


def _check(image: Tensor, template: Tensor, count: int) -> None:
    for argument, pixels in (("image", image), ("template", template)):
        if pixels.is_complex():
            raise TypeError(f"find_template: {argument} must be real, got {pixels.dtype}")
    if template.dim() not in (2, 3) or min(template.shape[-2:]) < LEAST_SIDE or not len(template):
        raise ValueError(
            f"find_template: template must be (h, w) or (C, h, w), with sides of at least "
            f"{LEAST_SIDE} and any channels first, got shape {list(template.shape)}"
        )
    if image.dim() < template.dim() or image.shape[-template.dim() : -2] != template.shape[:-2]:
        raise ValueError(
            f"find_template: image must be (..., H, W), with the template's channels "
            f"{list(template.shape[:-2])} before H, got shape {list(image.shape)}"
        )
    if min(image.shape[-2:]) < min(template.shape[-2:]) or max(image.shape[-2:]) > MOST_SIDE:
        raise ValueError(
            f"find_template: image must have sides from the template's shorter one, "
            f"{min(template.shape[-2:])}, to {MOST_SIDE}, got shape {list(image.shape)}"
        )
    if template.device != image.device:
        raise ValueError(
            f"find_template: template must be on the device of image, {image.device}, got "
            f"{template.device}"
        )
    if count < 1:
        raise ValueError(f"find_template: count must be at least 1, got {count}")


@front_door
def find_template(
    image: Tensor, template: Tensor, count: int = 1, angles: tuple[float, float] | None = None
) -> Matches:
    """Find the places at which a template lies in an image, however it is turned.

    Brightness and contrast do not count, but the template must have the image's scale. Pixels of
    either that are NaN or masked are left out. There is no gradient.

    Args:
        image: Real `(..., H, W)`, or `(..., C, H, W)` if the template has channels.
        template: Real `(h, w)` or `(C, h, w)`, of at least 8 pixels a side. Make its background NaN
            if that differs from place to place.
        count: The number of matches for each image. They overlap by at most a tenth.
        angles: The lowest and the highest angle, in radians.

    Returns:
        `center` `(..., count, 2)`, `angle` `(..., count)` and `score`, best first. The template,
        turned counter-clockwise by `angle`, has its middle at `center`. The score is the
        correlation of their detail there: near 1 for a clean match, and 0 on flat ground. If there
        are fewer places than `count`, the rest are NaN with a score of 0.

    Example:
        >>> from skimage.data import camera
        >>> image = torch.tensor(camera())
        >>> found = find_template(image, image[100:164, 200:280].rot90())
        >>> [round(x, 1) for x in torch.column_stack(found)[0].tolist()]
        [131.5, 239.5, -1.6, 1.0]
    """
    limits = Limits(*angle_range("find_template", angles), log_zoom=0, shift=math.inf)
    _check(image, template, count)
    batch = image.shape[: image.dim() - template.dim()]
    if template.dim() == 2:
        image, template = image.unsqueeze(-3), template.unsqueeze(-3)
    is_wide = torch.float64 in (image.dtype, template.dtype)
    template = template.detach().to(torch.float64 if is_wide else torch.float32)
    results = template.new_empty(batch.numel(), count, 4)
    with torch.autocast(image.device.type, enabled=False):
        finder = _Finder(template, limits)
        for rows, own in zip(results, image.detach().reshape(-1, *image.shape[-3:]), strict=True):
            rows.copy_(finder.find(own, count))
    results = results.view(*batch, count, 4)
    return Matches(results[..., :2], wrapped(results[..., 2]), results[..., 3].clamp(0, 1))

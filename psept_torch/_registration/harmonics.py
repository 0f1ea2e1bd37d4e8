"""Rough places and angles of a template, from one correlation for each of its angular harmonics.

As a template turns, each of its pixels is a Fourier series in the angle, and so is its correlation
with an image. The first few terms of that series are enough to propose matches.
"""

import math
from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn import functional

from psept_torch._registration.levels import ROUNDING, Known, Level, fft_length, inner_products
from psept_torch._registration.poses import Limits
from psept_torch._registration.search import is_peak
from psept_torch._scaling import ratio_or_zero

LEAST_ORDER, MOST_ORDER = 8, 32
ENERGY = 0.8  # More harmonics are taken until they hold this share of the template's.
CPU_TILE, DEVICE_TILE = 160, 1024  # The longest side of a tile, in reduced pixels.
LEAST_VARIANCE = 1e-5  # As a share of a tile's. Less would be lost to rounding.


def _waves(angles: Tensor, order: int) -> Tensor:
    """Give `(angles, order + 1, 2)`: cosines and sines, which are orthonormal over a turn."""
    orders = torch.arange(order + 1, dtype=angles.dtype, device=angles.device)
    phases, norms = angles[:, None] * orders, (orders.clamp(max=1) + 1).sqrt()
    return torch.stack([norms * phases.cos(), norms * phases.sin()], -1)


class Harmonics:
    """A reduced template as filters, which search a tile at a time."""

    def __init__(self, template: Level, sigmas: tuple[float, float], limits: Limits) -> None:
        self.sigmas = sigmas
        like = template.planes
        self.step = template.step
        self.reach = math.ceil(math.hypot(*like.shape[-2:]) / 2)
        side, count = 2 * self.reach + 1, 6 * self.reach
        turns = torch.arange(count, dtype=like.dtype, device=like.device) * (math.tau / count)
        canvas = Level(like.new_empty(1, 0, side, side), (self.reach, self.reach), self.step)
        turned = template.warped(functional.pad(turns[None, :, None], [0, 3]), canvas)[0]
        copies = turned[:-1] * turned[-1]
        copies = ratio_or_zero(copies, copies.square().sum((0, 2, 3), keepdim=True).sqrt())

        waves = _waves(turns, min(MOST_ORDER, count // 3)).flatten(1)
        terms = inner_products(waves.T, copies.flatten(2).mT).unflatten(1, (-1, 2)) / count
        order = max(LEAST_ORDER, int((terms.square().sum((0, 2, 3)).cumsum(0) < ENERGY).sum()))
        self.filters = torch.complex(*terms[:, : order + 1].unflatten(3, (side, side)).unbind(2))
        # One window, the mean of the turned ones, stands for the template's at every angle.
        self.window = ratio_or_zero(turned[-1].sum(0), turned[-1].sum())
        self.angles = limits.angles(3 * order + 8, like)
        self.waves = _waves(self.angles, self.filters.shape[1] - 1).flatten(1)

    def proposals(self, image: Tensor, count: int) -> Tensor:
        """Give up to `count` candidates in `(C, H, W)`, best first, as `(K, 4)`."""
        found = self.window.new_empty(0, 4)
        for own in self._search_tiles(image, count):
            found = torch.cat([found, own])
            found = found[found[:, 3].topk(min(count, len(found))).indices]
        return found

    def _search_tiles(self, image: Tensor, count: int) -> Iterator[Tensor]:
        longest = max(CPU_TILE if image.is_cpu else DEVICE_TILE, 4 * self.reach)
        sides = [math.ceil(side / self.step) for side in image.shape[1:]]
        inner = [math.ceil(side / math.ceil(side / longest)) for side in sides]
        margin = self.reach + 1  # A peak needs its neighbours.
        size = [fft_length(side + 2 * margin) for side in inner]
        # Unscaled, the inverse transform of a filter is what a correlation multiplies by.
        filters, window = (
            torch.fft.ifft2(x, size, norm="forward") for x in (self.filters, self.window)
        )
        for top in range(0, sides[0], inner[0]):
            for left in range(0, sides[1], inner[1]):
                planes = self._tile(image, (top - margin, left - margin), size)
                own = min(inner[0], sides[0] - top), min(inner[1], sides[1] - left)
                terms = self._correlate(planes, filters, window, own)
                rows, columns, angles, scores = self._peaks(terms, count)
                row, col = (
                    (place + 0.5) * self.step - 0.5 for place in (top + rows, left + columns)
                )
                yield torch.stack([row, col, angles, scores], 1)

    def _tile(self, image: Tensor, corner: tuple[int, int], size: list[int]) -> Tensor:
        """Give the reduced detail `(C, *size)` from a corner on, with zeros where it is unknown."""
        rows, columns = (
            slice(max(first, 0) * self.step, (first + side) * self.step)
            for first, side in zip(corner, size, strict=True)
        )
        known = Known.of(image[None, :, rows, columns].to(self.window.dtype), self.step)
        planes = known.detail(*self.sigmas).planes[0]
        top, left = (max(-first, 0) for first in corner)
        bottom, right = size[0] - top - planes.shape[1], size[1] - left - planes.shape[2]
        return functional.pad(planes[:-1] * planes[-1], [left, right, top, bottom])

    def _correlate(
        self, channels: Tensor, filters: Tensor, window: Tensor, own: tuple[int, int]
    ) -> Tensor:
        """Give the series of a tile's `own` places and a border of one, over the contrast there."""
        places = (..., slice(own[0] + 2), slice(own[1] + 2))
        squares = channels.square().sum(0, keepdim=True)
        of_squares, first, *others = torch.fft.fft2(
            torch.cat([squares, channels]).to(filters.dtype)
        )
        variance = torch.fft.ifft2(of_squares * window)[places].real.clamp(min=0)
        variance += LEAST_VARIANCE * squares.mean() + ROUNDING**2
        products = filters[0] * first
        for more, spectrum in zip(filters[1:], others, strict=True):
            products.addcmul_(more, spectrum)
        terms = torch.fft.ifft2(products, norm="forward")[places]
        gain = variance.rsqrt() / squares.numel()
        return torch.stack([terms.real, terms.imag], 1).mul_(gain).flatten(0, 1)

    def _peaks(self, terms: Tensor, count: int) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Give the rows, columns, angles and scores of the best peaks inside a border of one."""
        series = terms.flatten(1).T
        parts = series.split(2**12 if series.is_cpu else 2**20)
        best = torch.cat([inner_products(self.waves, part).amax(0) for part in parts]).view_as(
            terms[0]
        )
        peaks = best.masked_fill(~is_peak(best, (0, 1)), -math.inf)[1:-1, 1:-1]
        heights, places = peaks.flatten().topk(min(count, peaks.numel()))
        rows, columns = places // peaks.shape[1], places % peaks.shape[1]
        # A template that is nearly symmetric has several good angles at one place.
        match = inner_products(terms[:, rows + 1, columns + 1].T, self.waves)
        match = match.masked_fill(~is_peak(match, (1,)) | heights[:, None].isinf(), -math.inf)
        scores, places = match.flatten().topk(min(count, match.numel()))
        which, angles = places // len(self.angles), self.angles[places % len(self.angles)]
        return rows[which].to(scores.dtype), columns[which].to(scores.dtype), angles, scores

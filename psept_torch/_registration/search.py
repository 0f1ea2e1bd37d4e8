"""Rough poses, found with no first guess."""

import math

import torch
from torch import Tensor
from torch.nn import functional

from psept_torch._polar import to_log_polar
from psept_torch._registration.levels import Level, fft_length
from psept_torch._registration.poses import Limits
from psept_torch._registration.rotation import wrapped
from psept_torch._scaling import ratio_or_zero

# The rings of a signature lie between these frequencies, in cycles across the image and a pixel.
LOWEST, HIGHEST = 3.0, 0.24
RINGS = 40
PEAKS = 3
TURNS = 48
TURN_PIXELS = 2**21  # So many pixels of turned images are held at once.


def signatures(windowed: Level, side: int) -> Tensor:
    """Give `(N, RINGS, angles)`, over half a turn. Turning and enlarging shift it, and no more.

    It is the magnitude of the spectrum on log-polar rings, each standardised so that all count.
    A strip longer than `side` is cut into squares, whose powers add up.
    """
    height, width = windowed.planes.shape[-2:]
    planes = functional.pad(windowed.planes, [0, -width % side, 0, -height % side])
    spectrum = torch.fft.fft2(planes.unfold(2, side, side).unfold(3, side, side).flatten(1, 3))
    power = (spectrum.real.square() + spectrum.imag.square()).sum(1)
    angles = 2 * fft_length(math.ceil(math.pi * HIGHEST * side + 2))
    rings = to_log_polar(
        torch.fft.fftshift(power.sqrt().sqrt(), (1, 2)),
        RINGS,
        angles,
        (side // 2, side // 2),
        HIGHEST * side,
        _inner_radius(side),
    )[..., : angles // 2]
    rings = rings - rings.mean(-1, keepdim=True)
    return ratio_or_zero(rings, rings.norm(dim=-1, keepdim=True))


def _inner_radius(side: int) -> float:
    return min(LOWEST, HIGHEST * side / 4)


def _lags(length: int, like: Tensor) -> Tensor:
    """The lag of each entry of a circular correlation."""
    return torch.fft.fftfreq(length, 1 / length, dtype=like.dtype, device=like.device)


def is_peak(values: Tensor, dims: tuple[int, ...]) -> Tensor:
    highest = values
    for dim in dims:
        highest = torch.maximum(highest, torch.maximum(highest.roll(1, dim), highest.roll(-1, dim)))
    return values >= highest


def _between_entries(match: Tensor, places: Tensor) -> tuple[Tensor, Tensor]:
    """The lags `(..., K)` along both axes of `match`, from parabolas through its flat `places`."""
    height, width = match.shape[-2:]
    row, col = places // width, places % width

    def at(down: int, across: int) -> Tensor:
        return match.flatten(-2).gather(-1, (row + down) % height * width + (col + across) % width)

    def vertex(before: Tensor, middle: Tensor, after: Tensor) -> Tensor:
        return ratio_or_zero(after - before, 2 * (2 * middle - before - after)).clamp(-0.5, 0.5)

    return (
        _lags(height, match)[row] + vertex(at(-1, 0), at(0, 0), at(1, 0)),
        _lags(width, match)[col] + vertex(at(0, -1), at(0, 0), at(0, 1)),
    )


def from_signatures(a: Tensor, b: Tensor, side: int, limits: Limits) -> Tensor:
    """Propose `(N, K, 4)` angles and scales: the best peaks, each with both half turns."""
    per_ring = math.log(HIGHEST * side / _inner_radius(side)) / RINGS
    per_angle = math.pi / a.shape[-1]
    size = [fft_length(RINGS + math.ceil(limits.log_zoom / per_ring) + 1), a.shape[-1]]
    match = torch.fft.irfft2(torch.fft.rfft2(a, size).conj() * torch.fft.rfft2(b, size), size)

    zooms, turns = per_ring * _lags(size[0], a), per_angle * _lags(size[1], a)
    off_middle = wrapped(2 * (turns - limits.middle_angle)).abs() / 2
    is_allowed = (zooms.abs()[:, None] <= limits.log_zoom + per_ring / 2) & (
        off_middle <= limits.angle_reach + per_angle
    )
    allowed = match.masked_fill(~is_allowed, -math.inf)
    peaks = allowed.masked_fill(~is_peak(allowed, (-2, -1)), -math.inf).flatten(1).topk(PEAKS)
    rings, angles = _between_entries(match, peaks.indices)
    turns = torch.cat([per_angle * angles, per_angle * angles + math.pi], 1)
    poses = torch.stack([turns, -per_ring * rings.repeat(1, 2)], -1)
    return limits.clamp(functional.pad(poses, [0, 2]))


def quarter_turns(like: Tensor, limits: Limits) -> Tensor:
    """Propose `(N, 4, 4)` angles at which strips lie along each other, with no zoom."""
    angles = torch.arange(4, dtype=like.dtype, device=like.device) * (math.pi / 2)
    return limits.clamp(functional.pad(angles[:, None], [0, 3])).expand(len(like), -1, -1)


def from_every_turn(a: Level, b: Level, limits: Limits) -> Tensor:
    """Propose `(N, K, 4)` angles by trying all with every shift. That stands far more noise."""
    angles = limits.angles(TURNS, a.planes)
    poses = functional.pad(angles[:, None], [0, 3]).expand(len(a.planes), -1, -1)
    together = max(1, TURN_PIXELS // b.planes.numel())
    scores = torch.cat([with_shifts(a, b, some, limits)[1] for some in poses.split(together, 1)], 1)
    peaks = scores.masked_fill(~is_peak(scores, (-1,)), -math.inf).topk(min(PEAKS, len(angles)))
    return functional.pad(angles[peaks.indices, None], [0, 3])


def with_shifts(a: Level, b: Level, poses: Tensor, limits: Limits) -> tuple[Tensor, Tensor]:
    """Give poses without shifts their best ones, and scores to rank them by. Both are windowed."""
    turned = a.warped(poses, b)
    height, width = b.planes.shape[-2:]
    products = torch.fft.rfft2(turned).conj() * torch.fft.rfft2(b.planes).unsqueeze(2)
    match = torch.fft.irfft2(
        products.sum(1) if products.shape[1] > 1 else products[:, 0], (height, width)
    )
    allowed = match
    if limits.shift < math.inf:
        lengths = torch.hypot(_lags(height, match)[:, None], _lags(width, match))
        is_far = lengths > limits.shift / b.step + 0.75
        allowed = match.masked_fill(is_far, -math.inf)
    peak, place = allowed.flatten(-2).max(-1, keepdim=True)
    shifts = b.step * torch.cat(_between_entries(match, place), -1)
    poses = torch.cat([poses[..., :2].expand_as(shifts), shifts], -1)
    return limits.clamp(poses), ratio_or_zero(peak[..., 0], turned.square().sum((1, 3, 4)).sqrt())

"""`register`: its arguments, its batches, and the order of its steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from psept_torch._calls.door import front_door
from psept_torch._registration import refine, search
from psept_torch._registration.levels import Level, band_passed, fft_length
from psept_torch._registration.outliers import tamed
from psept_torch._registration.poses import Limits, angle_range, best
from psept_torch._registration.rotation import wrapped

LEAST_SIDE, MOST_SIDE = 16, 65536
# The longest sides at which signatures are taken, shifts are found, and every angle is tried.
SIGNATURE_SIDE, SHIFT_SIDE, TURN_SIDE = 180, 90, 45
MOST_PADDING = 4  # In times the pixels of an image.
FINALISTS = 2
COARSE_STEPS, FINE_STEPS = 2, 2
CPU_PIECE, DEVICE_PIECE = 2**18, 2**23  # Pixels of the pairs that go together.


class Registration(NamedTuple):
    """What `register` returns. The first three members are the arguments of `warp`.

    Attributes:
        angle: Counter-clockwise, from -π to π.
        scale: Above 1 if the second image is enlarged.
        shift: `(..., 2)`: rows and columns, in pixels of the second image.
        score: From 0 to 1, as `register` describes it.

    Example:
        >>> from psept_torch import warp
        >>> a = torch.rand(32, 32)
        >>> found = register(a, a.rot90())
        >>> warp(a, found.angle, found.scale, found.shift).shape
        torch.Size([32, 32])
    """

    angle: Tensor
    scale: Tensor
    shift: Tensor
    score: Tensor


torch.serialization.add_safe_globals([Registration])


class _Prepared(NamedTuple):
    """All that depends on one image of a pair alone."""

    pyramid: list[Level]  # From the full images to those on which shifts are found.
    windowed: Level  # The last of these.
    small: Level | None  # On which every angle is tried, if there is no zoom.
    signatures: Tensor

    def take(self, indices: Tensor) -> "_Prepared":
        return _Prepared(
            [level.take(indices) for level in self.pyramid],
            self.windowed.take(indices),
            self.small and self.small.take(indices),
            self.signatures[indices],
        )


def _reduced(length: int, halvings: int) -> int:
    return fft_length(math.ceil(length / 2**halvings))


class _Plan:
    """The resolutions at which images of two sizes are compared."""

    def __init__(self, sides: list[int], limits: Limits) -> None:
        self.limits = limits
        self.longest, self.shortest = max(sides), min(sides)
        self.typical = math.sqrt(min(sides[0] * sides[1], sides[2] * sides[3]))
        self.pixels = max(sides[0] * sides[1], sides[2] * sides[3])
        # Images are compared on squares, unless those would be mostly padding.
        self.breadth = min(self.longest, MOST_PADDING * math.ceil(self.pixels / self.longest))
        self.signature_side = _reduced(self.breadth, self._halvings(SIGNATURE_SIDE))

    def _halvings(self, side: int) -> int:
        wanted = math.ceil(math.log2(self.longest / side))
        return max(0, min(wanted, int(math.log2(self.shortest / LEAST_SIDE))))

    def prepare(self, images: Tensor) -> _Prepared:
        wide = images.to(torch.float64 if images.dtype == torch.float64 else torch.float32)
        levels = [band_passed(tamed(wide), self.typical)]

        def windowed(side: int) -> Level:
            halvings = self._halvings(side)
            while len(levels) <= halvings:
                levels.append(levels[-1].halved())
            size = [_reduced(max(own, self.breadth), halvings) for own in images.shape[-2:]]
            return levels[halvings].windowed(size)

        signatures = search.signatures(windowed(SIGNATURE_SIDE), self.signature_side)
        for_shifts = windowed(SHIFT_SIDE)
        pyramid = list(levels)
        return _Prepared(
            pyramid, for_shifts, None if self.limits.log_zoom else windowed(TURN_SIDE), signatures
        )

    def source(self, images: Tensor, pairs: int) -> Callable[[Tensor], _Prepared]:
        """Give prepared images by their indices. Those that pairs share are prepared once."""
        if len(images) == pairs:
            return lambda indices: self.prepare(images[indices])
        shared = self.prepare(images)
        return shared.take if len(images) > 1 else lambda _: shared

    def solve(self, a: _Prepared, b: _Prepared) -> Tensor:
        """Give `(N, 5)`: each pair's pose and score."""
        limits = self.limits
        poses = search.from_signatures(a.signatures, b.signatures, self.signature_side, limits)
        if a.small and b.small:
            poses = torch.cat([poses, search.from_every_turn(a.small, b.small, limits)], 1)
        if self.breadth < self.longest:
            poses = torch.cat([poses, search.quarter_turns(poses, limits)], 1)
        poses = best(*search.with_shifts(a.windowed, b.windowed, poses, limits), FINALISTS)
        *finer, coarsest = zip(a.pyramid, b.pyramid, strict=True)
        for _ in range(COARSE_STEPS):
            poses = refine.improved(*coarsest, poses, limits)
        poses = best(poses, refine.scores(*coarsest, poses), 1)
        for levels in finer[::-1] or [coarsest]:
            for _ in range(FINE_STEPS):
                poses = refine.improved(*levels, poses, limits)
        return torch.cat([poses[:, 0], refine.scores(a.pyramid[0], b.pyramid[0], poses)], 1)


def _limits(max_zoom: float, max_shift: float | None, angles: tuple[float, float] | None) -> Limits:
    if not 1 <= max_zoom <= 4:
        raise ValueError(f"register: max_zoom must be from 1 to 4, got {max_zoom}")
    if max_shift is not None and not max_shift >= 0:
        raise ValueError(f"register: max_shift must be at least 0, got {max_shift}")
    shift = math.inf if max_shift is None else float(max_shift)
    return Limits(*angle_range("register", angles), math.log(max_zoom), shift)


def _check_images(argument: str, images: Tensor, rank: int) -> None:
    if images.is_complex():
        raise TypeError(f"register: {argument} must be real, got {images.dtype}")
    if images.dim() < rank or min(images.shape[-2:]) < LEAST_SIDE or images.shape[-rank] == 0:
        raise ValueError(
            f"register: {argument} must be (..., {'C, ' * (rank == 3)}H, W) with sides of at least "
            f"{LEAST_SIDE} and any channels first, got shape {list(images.shape)}"
        )
    if max(images.shape[-2:]) > MOST_SIDE:
        raise ValueError(
            f"register: {argument} must have sides of at most {MOST_SIDE}, got {list(images.shape)}"
        )


def _common_batch(a: Tensor, b: Tensor) -> torch.Size:
    """Give the batch that two `(..., C, H, W)` broadcast to."""
    pairs = zip(
        a.shape[-4::-1] if a.dim() > 3 else (), b.shape[-4::-1] if b.dim() > 3 else (), strict=False
    )
    if a.shape[-3] != b.shape[-3] or any(1 != m != n != 1 for m, n in pairs):
        raise ValueError(
            "register: a and b must have batches that broadcast, and the same channels, got "
            f"{list(a.shape[:-3])} of {a.shape[-3]} and {list(b.shape[:-3])} of {b.shape[-3]}"
        )
    if a.device != b.device:
        raise ValueError(f"register: b must be on the device of a, {a.device}, got {b.device}")
    return torch.broadcast_shapes(a.shape[:-3], b.shape[:-3])


@front_door
def register(
    a: Tensor,
    b: Tensor,
    max_zoom: float = 2.0,
    max_shift: float | None = None,
    angles: tuple[float, float] | None = None,
    multichannel: bool = False,
) -> Registration:
    """Find the turn, zoom and shift for which `warp(a, angle, scale, shift)` is closest to `b`.

    Brightness, contrast and smooth shading do not count, and nor do hot pixels, cosmic rays and
    saturated spots. Pixels that are NaN or masked are missing data. There is no gradient.
    docs/registration.md says how much shift, zoom, noise and overlap it stands.

    Args:
        a: Real `(..., H, W)`, of at least 16 pixels a side. If one image is cleaner, pass it here.
        b: The same, of any size: the two centres correspond. Batch dimensions broadcast.
        max_zoom: The scale lies between this and its inverse. With 1 there is no zoom, and every
            angle is tried, which stands far more noise.
        max_shift: The longest shift, in pixels.
        angles: The lowest and the highest angle, in radians.
        multichannel: Whether images are `(..., C, H, W)`, with one answer for all channels.

    Returns:
        `angle` from -π to π, `scale`, `shift` `(..., 2)` and `score`. That is the correlation of
        their detail where they overlap: near 1 for a clean match, below 0.5 for strangers, and 0
        if one is blank. Noise lowers it too, and so does whatever moves within the scene.

    Example:
        >>> from skimage.data import camera
        >>> from psept_torch import warp
        >>> a = torch.tensor(camera())
        >>> found = register(a, warp(a, 0.4, 1.2, (10, 6)))
        >>> [round(x, 1) for x in torch.hstack(found).tolist()]
        [0.4, 1.2, 10.0, 6.0, 1.0]
    """
    limits = _limits(max_zoom, max_shift, angles)
    for argument, images in (("a", a), ("b", b)):
        _check_images(argument, images, 3 if multichannel else 2)
    a, b = (x.detach() if multichannel else x.detach().unsqueeze(-3) for x in (a, b))
    if torch.float64 in (a.dtype, b.dtype):
        a, b = a.double(), b.double()
    batch = _common_batch(a, b)
    plan, count = _Plan([*a.shape[-2:], *b.shape[-2:]], limits), batch.numel()
    results = a.new_empty(
        count, 5, dtype=torch.float64 if a.dtype == torch.float64 else torch.float32
    )
    if count > 0:
        piece = max(
            1,
            (CPU_PIECE if a.is_cpu else DEVICE_PIECE)
            // (a.shape[-3] * plan.longest * plan.breadth),
        )
        with torch.autocast(a.device.type, enabled=False):
            first, second = (plan.source(x.reshape(-1, *x.shape[-3:]), count) for x in (a, b))
            for rows, of_a, of_b in zip(
                results.split(piece),
                *(_indices(x, batch).split(piece) for x in (a, b)),
                strict=True,
            ):
                rows.copy_(plan.solve(first(of_a), second(of_b)))
    angle, log_scale, row, col, score = results.view(*batch, 5).unbind(-1)
    return Registration(
        wrapped(angle), log_scale.exp(), torch.stack([row, col], -1), score.clamp(0, 1)
    )


def _indices(images: Tensor, batch: torch.Size) -> Tensor:
    """Give the index of each pair's image among `(..., C, H, W)`."""
    own = images.shape[:-3]
    return torch.arange(own.numel(), device=images.device).view(own).expand(batch).flatten()

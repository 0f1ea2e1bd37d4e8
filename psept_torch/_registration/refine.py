"""From a rough pose to the one at which two images agree best, and how well they then do."""

import torch
from torch import Tensor
from torch.nn import functional

from psept_torch._registration.levels import ROUNDING, Level, inner_products
from psept_torch._registration.poses import Limits
from psept_torch._scaling import ratio_or_zero

LEAST_OVERLAP = 0.6  # Below this share of the smaller image, chance matches too well.
LARGEST_STEP = 2.0  # In pixels of the level.


def _overlay(a: Level, b: Level, poses: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Give both images as `(N, K, C, H, W)`, and the weight of each pixel that they share."""
    moved, fixed = a.warped(poses, b).transpose(1, 2), b.planes.unsqueeze(1)
    return moved[:, :, :-1], fixed[:, :, :-1], moved[:, :, -1:] * fixed[:, :, -1:]


def scores(a: Level, b: Level, poses: Tensor) -> Tensor:
    """The correlation `(N, K)` where the images overlap, lowered if they hardly do."""
    moved, fixed, weight = _overlay(a, b, poses)
    dims = (2, 3, 4)
    shared, weighted = weight.sum(dims), weight * moved
    floor = ROUNDING**2 * shared
    own, other = (weighted * moved).sum(dims) + floor, (weight * fixed.square()).sum(dims) + floor
    correlation = ratio_or_zero((weighted * fixed).sum(dims), own.sqrt() * other.sqrt())
    of_a, of_b = (level.planes[:, -1].square().sum((1, 2))[:, None] for level in (a, b))
    smaller = torch.minimum(of_a * (2 * poses[..., 1]).exp(), of_b)
    return correlation * ratio_or_zero(shared, LEAST_OVERLAP * smaller).clamp(max=1)


def improved(a: Level, b: Level, poses: Tensor, limits: Limits) -> Tensor:
    """Take one Gauss-Newton step towards the least squares of gain · warp(a) - b.

    The step is a small warp of the warped image, so that it needs only that image's slopes.
    """
    moved, fixed, weight = _overlay(a, b, poses)
    y, x = b.offsets()
    reach = max(len(y), len(x)) / 2  # With it, all four unknowns are in pixels.
    y, x, inner = y[1:-1, None] / reach, x[1:-1] / reach, (..., slice(1, -1), slice(1, -1))
    root = weight[inner].sqrt()
    down = (moved[..., 2:, 1:-1] - moved[..., :-2, 1:-1]) * (root / 2)
    across = (moved[..., 1:-1, 2:] - moved[..., 1:-1, :-2]) * (root / 2)
    turning, zooming = down * x - across * y, down * y + across * x
    terms = [turning, zooming, down, across, moved[inner] * root, fixed[inner] * root]
    rows = torch.stack(terms, 2).flatten(3)
    gram = inner_products(rows, rows)

    # b ≈ gain · (moved + slopes · step), which is linear in gain and in gain · step.
    free = functional.pad(limits.free(gram), [0, 1], value=1)
    normal = gram[..., :5, :5] * free * free[:, None]
    damping = 1e-5 * normal.diagonal(0, -2, -1).sum(-1, keepdim=True) + ROUNDING**2
    normal = normal + damping.expand(-1, -1, 5).diag_embed()
    solution = torch.linalg.solve_ex(normal, gram[..., :5, 5] * free).result
    step = ratio_or_zero(solution[..., :4], solution[..., 4:].clamp(min=0))
    step = step * (LARGEST_STEP / step.norm(dim=-1, keepdim=True)).clamp(max=1)

    turn, zoom = step[..., :1] / reach, step[..., 1:2] / reach
    row, col = (poses[..., 2:] - b.step * step[..., 2:]).split(1, -1)
    shift = torch.cat([row - turn * col, col + turn * row], -1) * (1 - zoom)
    return limits.clamp(torch.cat([poses[..., :1] + turn, poses[..., 1:2] - zoom, shift], -1))

"""A pose is `(..., 4)`: the angle, the logarithm of the scale, and the shift's rows and columns."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from psept_torch._registration.rotation import wrapped


class Limits(NamedTuple):
    """The poses that may be found."""

    middle_angle: float
    angle_reach: float  # To either side. From π on, there is no limit.
    log_zoom: float
    shift: float

    def clamp(self, poses: Tensor) -> Tensor:
        angle, log_scale, shift = poses.split([1, 1, 2], -1)
        turn = wrapped(angle - self.middle_angle).clamp(-self.angle_reach, self.angle_reach)
        if self.shift < math.inf:
            shift = shift * (self.shift / shift.norm(dim=-1, keepdim=True).clamp(min=1e-9)).clamp(
                max=1
            )
        log_scale = log_scale.clamp(-self.log_zoom, self.log_zoom)
        return torch.cat([self.middle_angle + turn, log_scale, shift], -1)

    def angles(self, per_turn: int, like: Tensor) -> Tensor:
        """Give evenly spaced angles within the limits, a little more than `per_turn` for a turn."""
        reach = min(self.angle_reach, math.pi)
        count = math.ceil(per_turn * reach / math.pi) + 1
        steps = torch.linspace(-1, 1, 2 * count + 1, dtype=like.dtype, device=like.device)[1::2]
        return self.middle_angle + reach * steps

    def free(self, like: Tensor) -> Tensor:
        """Give 1 for each number of a pose that may vary, and 0 for the others."""
        reaches = self.angle_reach, self.log_zoom, self.shift, self.shift
        # A tensor made from a list would be an upload, for which a GPU's queue has to drain.
        return torch.stack([like.new_full([], reach > 0) for reach in reaches])


def angle_range(caller: str, angles: tuple[float, float] | None) -> tuple[float, float]:
    """Check the argument `angles`, and give its middle and its reach."""
    if angles is not None and not (
        len(angles) == 2 and -math.tau <= angles[0] <= angles[1] <= math.tau
    ):
        raise ValueError(
            f"{caller}: angles must be (low, high) in radians, within ±2π, got {angles}"
        )
    low, high = map(float, angles or (-math.pi, math.pi))
    return (low + high) / 2, (high - low) / 2


def best(poses: Tensor, scores: Tensor, count: int) -> Tensor:
    """Keep the `count` of `(N, K, 4)` poses whose scores `(N, K)` are highest."""
    return poses.take_along_dim(scores.topk(min(count, scores.shape[1])).indices[..., None], 1)

"""The least-squares inverse of `analyze`."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

from psept_torch._analysis import synthesize
from psept_torch._calls.checks import check_coefficients, fixed_disk
from psept_torch._calls.door import front_door
from psept_torch._polar import from_polar
from psept_torch._scaling import peak_of, ratio_or_zero, sum_planes


class _Analysis(NamedTuple):
    size: tuple[int, int]
    n_max: int
    m_max: int
    n_radial: int | None
    n_angular: int | None
    center: tuple[float, float] | None
    radius: float | None
    interpolation: str
    rings: str
    weighting: str


def _apply(a: _Analysis, values: Tensor, adjoint: bool) -> Tensor:
    """`analyze` with its result as real pairs, or the adjoint of that."""
    return torch.ops.psept._analyze(
        values,
        None,
        a.size,
        a.n_max,
        a.m_max,
        a.n_radial,
        a.n_angular,
        *fixed_disk("reconstruct", a.center, a.radius),
        a.interpolation,
        a.rings,
        a.weighting,
        adjoint,
    )


def _energy(planes: Tensor) -> Tensor:
    return sum_planes(planes.square())[..., None, None]


def _blur(planes: Tensor) -> Tensor:
    stack = planes.reshape(-1, 1, planes.shape[-2], planes.shape[-1])
    return avg_pool2d(stack, 3, stride=1, padding=1).view_as(planes)


def _continue_outward(image: Tensor, known: Tensor) -> Tensor:
    """Fill the pixels that the outer rings' taps reach from their known neighbours."""
    for _ in range(2):
        share = _blur(known.to(image.dtype))
        image = torch.where(known, image, ratio_or_zero(_blur(image), share))
        known = share > 0
    return image


def _can_stop_early(values: Tensor) -> bool:
    if torch.jit.is_scripting():
        return True
    else:
        is_traced = torch.jit.is_tracing() or torch.compiler.is_compiling()
        is_captured = values.is_cuda and torch.cuda.is_current_stream_capturing()
        return not (
            is_traced
            or is_captured
            or values.is_meta
            or torch._C._are_functorch_transforms_active()
        )


@front_door
def reconstruct(
    coeffs: Tensor,
    size: tuple[int, int],
    n_radial: int | None = None,
    n_angular: int | None = None,
    center: tuple[float, float] | None = None,
    radius: float | None = None,
    interpolation: str = "bilinear",
    rings: str = "paper",
    weighting: str = "sqrt",
    tolerance: float = 1e-6,
    max_steps: int = 50,
) -> Tensor:
    """Find the images whose coefficients are closest to `coeffs`, by conjugate gradients.

    `synthesize` interpolates, and so blurs. This undoes the interpolation too, and is exact if the
    grid is finer than the pixels and all coefficients were kept. Where many images fit equally
    well, it returns the one nearest to the synthesis, continued past the rim.

    Args:
        coeffs: What `analyze` gave. Pass the options that it was given.
        size: The images' `(H, W)`.
        n_radial: As in `analyze`, as are `n_angular`, `center`, `radius`, `interpolation`, `rings`
            and `weighting`.
        tolerance: An image is done once the gradient of its misfit is this small, relative to the
            gradient at a blank image.
        max_steps: Each step costs one `analyze` and one adjoint. Compiled, traced and exported
            graphs hold all of the steps.

    Returns:
        `(..., *size)`, zero outside the disk.

    Example:
        >>> from psept_torch import analyze
        >>> x, grid = torch.rand(16, 16), {"n_radial": 16, "n_angular": 80}
        >>> (reconstruct(analyze(x, **grid), (16, 16), **grid) - x)[4:12, 4:12].abs().max() < 1e-3
        tensor(True)
    """
    coeffs = check_coefficients("reconstruct", "coeffs", coeffs)
    if not tolerance >= 0:
        raise ValueError(f"reconstruct: tolerance must be at least 0, got {tolerance}")
    if max_steps < 0:
        raise ValueError(f"reconstruct: max_steps must be at least 0, got {max_steps}")
    peak = peak_of(coeffs)
    target = torch.view_as_real(coeffs / peak)
    image = synthesize(
        torch.view_as_complex(target),
        size,
        n_radial,
        n_angular,
        center,
        radius,
        interpolation,
        rings,
        weighting,
    )
    inside = from_polar(image.new_ones(2, 1), size, center, radius) > 0
    image = _continue_outward(image, inside)

    analysis = _Analysis(
        size,
        coeffs.shape[-2] - 1,
        coeffs.shape[-1] - 1,
        n_radial,
        n_angular,
        center,
        radius,
        interpolation,
        rings,
        weighting,
    )
    # Below its rounding errors, the iteration would only wander.
    floor = 1e-7 if image.dtype == torch.float32 else 1e-15
    goal = max(tolerance, floor) ** 2 * _energy(_apply(analysis, target, True).detach())
    residual = target - _apply(analysis, image, False)
    direction = _apply(analysis, residual, True)
    slope = _energy(direction)
    done = slope <= goal
    for _ in range(max_steps):
        if _can_stop_early(done) and bool(done.all()):
            break
        change = _apply(analysis, direction, False)
        step = ratio_or_zero(slope, _energy(change.flatten(-2)).masked_fill(done, 0))
        image = image + step * direction
        residual = residual - step.unsqueeze(-1) * change
        descent = _apply(analysis, residual, True)
        previous, slope = slope, _energy(descent)
        done = done | (slope <= goal)
        direction = descent + ratio_or_zero(slope, previous.masked_fill(done, 0)) * direction
    return (image * peak).masked_fill(~inside, 0)

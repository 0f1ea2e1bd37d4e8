"""Arguments on their way to the operators, which do most of the checking themselves."""

import torch
from torch import Tensor


def fixed_disk(
    caller: str, center: tuple[float, float] | Tensor | None, radius: float | Tensor | None
) -> tuple[list[float] | None, float | None]:
    """Pass on a disk of numbers. An operator would take a tensor too, and lose its gradient."""
    if isinstance(center, Tensor):
        raise TypeError(f"{caller}: center must be a pair of numbers, got a tensor")
    if isinstance(radius, Tensor):
        raise TypeError(f"{caller}: radius must be a number, got a tensor")
    if torch.jit.is_scripting():  # TorchScript does not take a tuple for a list.
        return None if center is None else list(center), radius
    else:
        if isinstance(center, (tuple, list)) and any(isinstance(x, Tensor) for x in center):
            raise TypeError(
                f"{caller}: center must be numbers or one tensor, got a pair of tensors"
            )
        return center, radius  # type: ignore[return-value]


def has_tensor(center: tuple[float, float] | Tensor | None, radius: float | Tensor | None) -> bool:
    return isinstance(center, Tensor) or isinstance(radius, Tensor)


def tensor_disk(
    caller: str,
    image: Tensor,
    center: tuple[float, float] | Tensor | None,
    radius: float | Tensor | None,
) -> tuple[Tensor | None, Tensor | None]:
    """Make tensors of whichever parts of a disk are numbers."""
    limit = 65536.0  # Fixed disks have this limit, and a tensor past it would give NaN.
    dtype = torch.float64 if image.dtype == torch.float64 else torch.float32
    centers: Tensor | None = None
    radii: Tensor | None = None
    if isinstance(center, Tensor):
        centers = center
    else:
        point = fixed_disk(caller, center, None)[0]
        if point is not None:
            if not all([abs(x) <= limit for x in point]):  # noqa: C419 (TorchScript needs a list)
                raise ValueError(
                    f"{caller}: center must be finite and within 65536 of the origin, got {point}"
                )
            centers = torch.stack([image.new_full([], x, dtype=dtype) for x in point])
    if isinstance(radius, Tensor):
        radii = radius
    elif radius is not None:
        if not (radius > 0 and radius <= limit):
            raise ValueError(f"{caller}: radius must be above 0 and at most 65536, got {radius}")
        radii = image.new_full([], max(radius, 1e-30), dtype=dtype)  # Less could round to zero.
    return centers, radii


def fixed_size(size: tuple[int, int]) -> tuple[int, int]:
    """Pass on a size. The tracer turns shapes into tensors, and cannot record a list of them."""
    return (int(size[0]), int(size[1])) if torch.jit.is_tracing() else size


def has_planes(values: Tensor) -> bool:
    if torch.jit.is_tracing():  # The tracer would warn that the check is not recorded.
        return True
    return values.dim() >= 2 and values.shape[-2] > 0 and values.shape[-1] > 0


def check_at_least(caller: str, argument: str, value: int, least: int) -> int:
    if value < least:
        raise ValueError(f"{caller}: {argument} must be at least {least}, got {value}")
    return value


def check_coefficients(caller: str, argument: str, coeffs: Tensor) -> Tensor:
    """Return what `analyze` gave, in the precision that it is computed in."""
    if not coeffs.is_complex():
        raise TypeError(f"{caller}: {argument} must be complex, got {coeffs.dtype}")
    if not has_planes(coeffs):
        raise ValueError(
            f"{caller}: {argument} must be (..., n_max + 1, m_max + 1), "
            f"got shape {list(coeffs.shape)}"
        )
    return coeffs.to(torch.promote_types(coeffs.dtype, torch.complex64))

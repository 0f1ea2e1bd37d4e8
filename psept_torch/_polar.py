"""The polar grid, and resampling to and from it."""

import torch
from torch import Tensor

from psept_torch._calls.checks import fixed_disk, fixed_size, has_tensor, tensor_disk
from psept_torch._calls.door import front_door


@front_door
def to_polar(
    image: Tensor,
    n_radial: int | None = None,
    n_angular: int | None = None,
    center: tuple[float, float] | Tensor | None = None,
    radius: float | Tensor | None = None,
    interpolation: str = "bilinear",
    rings: str = "paper",
) -> Tensor:
    """Sample images on a polar grid.

    Sample (k, j) lies at `radius` · ρ_k from `center`, at the angle -π + 2πj/Nθ, counter-clockwise
    as the image is displayed. Outside the image, pixels read as zero.

    Args:
        image: Real `(..., H, W)`.
        n_radial: The number of rings Nr. The default is about one per pixel; see `default_grid`.
        n_angular: The number of angles Nθ. The default is about one per pixel of the rim.
        center: `(row, col)`, by default `((H - 1)/2, (W - 1)/2)`. Images that are centred on a
            pixel, as in cryo-EM or after `fftshift`, need `(H // 2, W // 2)`.
        radius: In pixels, by default `(min(H, W) - 1)/2`. For a disk of its own for each image,
            `center` may be a tensor `(..., 2)` and `radius` a tensor `(...)`, with no batch
            dimensions or as many as the image. They get gradients. The default grid then follows
            the image's size, and an invalid disk gives NaN.
        interpolation: "bilinear", or "bicubic" (Keys, a = -0.5). That drifts less under rotation
            if the disk keeps a pixel from the image's edge, where its outer taps read zeros.
        rings: "paper" for ρ_k = 0.999 k/(Nr - 1), or "midpoint" for ρ_k = (k + ½)/Nr. Use
            "midpoint" to compare images of different sizes.

    Returns:
        `(..., Nr, Nθ)`.

    Example:
        >>> to_polar(torch.rand(5, 28, 28)).shape
        torch.Size([5, 15, 96])
    """
    if has_tensor(center, radius):
        return torch.ops.psept.to_polar_at(
            image,
            n_radial,
            n_angular,
            *tensor_disk("to_polar", image, center, radius),
            interpolation,
            rings,
        )
    return torch.ops.psept.to_polar(
        image, n_radial, n_angular, *fixed_disk("to_polar", center, radius), interpolation, rings
    )


@front_door
def to_log_polar(
    image: Tensor,
    n_radial: int | None = None,
    n_angular: int | None = None,
    center: tuple[float, float] | Tensor | None = None,
    radius: float | Tensor | None = None,
    inner_radius: float = 1.0,
    interpolation: str = "bilinear",
) -> Tensor:
    """Sample images on rings in geometric progression, so that a zoom is a shift, as a turn is.

    Ring k reaches from `inner_radius` · q^k to `inner_radius` · q^(k + 1), and the last ends at
    `radius`. Enlarging the image q times moves the result up by one ring. Each value is the mean
    over its cell, so nothing aliases where cells are larger than pixels.

    Args:
        image: Real `(..., H, W)`.
        n_radial: As in `to_polar`, as are `n_angular`, `center` and `interpolation`.
        radius: As in `to_polar`, and at most 4,096. With tensor disks, the samples that are
            averaged follow the image's size, as the default grid does.
        inner_radius: In pixels, from 0.001. A tensor `radius` that is no larger gives NaN.

    Returns:
        `(..., Nr, Nθ)`.

    Example:
        >>> to_log_polar(torch.rand(5, 128, 128), 32, 90, inner_radius=4).shape
        torch.Size([5, 32, 90])
    """
    if has_tensor(center, radius):
        centers, radii = tensor_disk("to_log_polar", image, center, radius)
        return torch.ops.psept.to_log_polar_at(
            image, n_radial, n_angular, centers, radii, inner_radius, interpolation
        )
    point, length = fixed_disk("to_log_polar", center, radius)
    return torch.ops.psept.to_log_polar(
        image, n_radial, n_angular, point, length, inner_radius, interpolation
    )


@front_door
def from_polar(
    polar: Tensor,
    size: tuple[int, int],
    center: tuple[float, float] | None = None,
    radius: float | None = None,
    interpolation: str = "bilinear",
    rings: str = "paper",
) -> Tensor:
    """Interpolate polar images back to pixels, which undoes `to_polar` up to interpolation error.

    Args:
        polar: Real `(..., Nr, Nθ)`.
        size: The images' `(H, W)`.
        center: As in `to_polar`, as are `radius`, `interpolation` and `rings`. The disk cannot be
            a tensor.

    Returns:
        `(..., *size)`, zero outside the disk.

    Example:
        >>> from_polar(torch.ones(4, 16), (3, 3), radius=1.2).round()
        tensor([[0., 1., 0.],
                [1., 1., 1.],
                [0., 1., 0.]])
    """
    return torch.ops.psept.from_polar(
        polar, fixed_size(size), *fixed_disk("from_polar", center, radius), interpolation, rings
    )


@front_door
def default_grid(
    size: tuple[int, int],
    n_max: int | None = None,
    m_max: int | None = None,
    radius: float | None = None,
    order: int | None = None,
) -> tuple[int, int]:
    """Give the `(n_radial, n_angular)` that is used when none is passed.

    Args:
        size: The image's `(H, W)`.
        n_max: As passed to `analyze`.
        m_max: As passed to `analyze`.
        radius: As in `to_polar`.
        order: As passed to `features`, in place of `n_max` and `m_max`.

    Example:
        >>> default_grid((64, 64))
        (36, 200)
    """
    return torch.ops.psept._default_grid(size, n_max, m_max, radius, order)

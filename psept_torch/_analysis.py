"""From images to coefficients and back."""

import torch
from torch import Tensor

from psept_torch._calls.checks import fixed_disk, fixed_size, has_tensor, tensor_disk
from psept_torch._calls.door import front_door


@front_door
def analyze(
    image: Tensor,
    n_max: int | None = None,
    m_max: int | None = None,
    n_radial: int | None = None,
    n_angular: int | None = None,
    center: tuple[float, float] | Tensor | None = None,
    radius: float | Tensor | None = None,
    interpolation: str = "bilinear",
    rings: str = "paper",
    weighting: str = "sqrt",
) -> Tensor:
    """Compute the coefficients of images.

    Their formula is::

        C = psept(w · to_polar(image)) / sqrt(Nr · Nθ)

    Turning an image counter-clockwise by α multiplies C[n, m] by exp(-i m α).

    Args:
        image: Real `(..., H, W)`.
        n_max: The highest radial order, below Nr. `None` keeps all.
        m_max: The highest angular order, at most Nθ/2. `None` keeps all.
        n_radial: As in `to_polar`, as are `n_angular`, `center`, `radius`, `interpolation` and
            `rings`.
        weighting: The ring weight w. With "sqrt" (√ρ) every pixel counts alike. "none" (1) is the
            paper's Algorithm 1, and "area" (ρ) has its Jacobian.

    Returns:
        Complex `(..., n_max + 1, m_max + 1)`.

    Example:
        >>> analyze(torch.rand(5, 28, 28), n_max=4, m_max=6).shape
        torch.Size([5, 5, 7])
    """
    if has_tensor(center, radius):
        return torch.ops.psept.analyze_at(
            image,
            n_max,
            m_max,
            n_radial,
            n_angular,
            *tensor_disk("analyze", image, center, radius),
            interpolation,
            rings,
            weighting,
        )
    return torch.ops.psept.analyze(
        image,
        n_max,
        m_max,
        n_radial,
        n_angular,
        *fixed_disk("analyze", center, radius),
        interpolation,
        rings,
        weighting,
    )


@front_door
def synthesize(
    coeffs: Tensor,
    size: tuple[int, int],
    n_radial: int | None = None,
    n_angular: int | None = None,
    center: tuple[float, float] | None = None,
    radius: float | None = None,
    interpolation: str = "bilinear",
    rings: str = "paper",
    weighting: str = "sqrt",
) -> Tensor:
    """Draw the images that coefficients describe. Pass the options that `analyze` was given.

    Args:
        coeffs: Complex `(..., n_max + 1, m_max + 1)`. Orders that are missing count as zero.
        size: The images' `(H, W)`.
        n_radial: As in `analyze`, as are `n_angular`, `center`, `radius`, `interpolation`, `rings`
            and `weighting`.

    Returns:
        `(..., *size)`, zero outside the disk.

    Example:
        >>> synthesize(analyze(torch.rand(5, 28, 28), 8, 8), (28, 28)).shape
        torch.Size([5, 28, 28])
    """
    return torch.ops.psept.synthesize(
        coeffs,
        fixed_size(size),
        n_radial,
        n_angular,
        *fixed_disk("synthesize", center, radius),
        interpolation,
        rings,
        weighting,
    )

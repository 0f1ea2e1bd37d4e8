"""Feature vectors."""

import torch
from torch import Tensor

from psept_torch._calls.checks import fixed_disk, has_tensor, tensor_disk
from psept_torch._calls.door import front_door


@front_door
def features(
    image: Tensor,
    order: int = 10,
    kind: str = "magnitude",
    selection: str = "pyramid",
    powers: int = 3,
    n_radial: int | None = None,
    n_angular: int | None = None,
    center: tuple[float, float] | Tensor | None = None,
    radius: float | Tensor | None = None,
    interpolation: str = "bilinear",
    rings: str = "paper",
    weighting: str = "sqrt",
) -> Tensor:
    """Compute real features of images from their coefficients C[n, m].

    Args:
        image: Real `(..., H, W)`.
        order: How much detail to keep.
        kind: Four kinds ignore rotation: "magnitude" is `|C[n, m]|`; "pooled" is
            `(Σ_m |C[n, m]|^2k)^(1/2k)` over both signs of m; "bispectrum" adds to the magnitudes
            products that keep relative phase and tell mirror images apart; and "real_bispectrum"
            leaves out their imaginary parts, and so is the same for mirror images. "complex" is
            Re C and then Im C for m > 0, which turn with the image.
        selection: "pyramid" keeps n + m ≤ order, and "square" n, m ≤ order.
        powers: The highest k of "pooled".
        n_radial: As in `analyze`, as are `n_angular`, `center`, `radius`, `interpolation`, `rings`
            and `weighting`.

    Returns:
        `(..., num_features)`, ordered by n and then m or k. `PSepTFeatures` knows their names.

    Example:
        >>> x = torch.rand(5, 28, 28)
        >>> torch.allclose(features(x), features(x.rot90(1, (-2, -1))), atol=1e-6)
        True
    """
    if has_tensor(center, radius):
        return torch.ops.psept.features_at(
            image,
            order,
            kind,
            selection,
            powers,
            n_radial,
            n_angular,
            *tensor_disk("features", image, center, radius),
            interpolation,
            rings,
            weighting,
        )
    return torch.ops.psept.features(
        image,
        order,
        kind,
        selection,
        powers,
        n_radial,
        n_angular,
        *fixed_disk("features", center, radius),
        interpolation,
        rings,
        weighting,
    )

"""Classical moments on the disk: the five baselines of the paper."""

import torch
from torch import Tensor

from psept_torch._calls.checks import fixed_disk, fixed_size, has_tensor, tensor_disk
from psept_torch._calls.door import front_door, on_behalf_of, plain_options
from psept_torch._modules import OnDisk, no_images


@front_door
def moments(
    image: Tensor,
    basis: str,
    order: int,
    center: tuple[float, float] | Tensor | None = None,
    radius: float | Tensor | None = None,
) -> Tensor:
    """Compute the moments of images in a classical basis.

    Their formula is::

        M[n, m] = c/R² · Σ f · Rad(ρ) · exp(-i m θ), over the pixels with ρ = r/R ≤ 1

    Args:
        image: Real `(..., H, W)`.
        basis: "zernike", "pseudo_zernike", or one of the polar harmonic transforms "pct", "pst"
            and "pcet". docs/baselines.md has their formulas.
        order: The highest order.
        center: As in `to_polar`. The gradient of a tensor takes no account of pixels that would
            cross the rim, so it is exact only where the image is zero there.
        radius: As `center`.

    Returns:
        Complex `(..., K)`, for the pairs (n, m) of `moment_indices`.

    Example:
        >>> moments(torch.rand(5, 28, 28), "zernike", 12).shape
        torch.Size([5, 49])
    """
    if has_tensor(center, radius):
        return torch.ops.psept.moments_at(
            image, basis, order, *tensor_disk("moments", image, center, radius)
        )
    return torch.ops.psept.moments(image, basis, order, *fixed_disk("moments", center, radius))


@front_door
def from_moments(
    moments: Tensor,
    basis: str,
    order: int,
    size: tuple[int, int],
    center: tuple[float, float] | None = None,
    radius: float | None = None,
) -> Tensor:
    """Sum the series that `moments` gave into images `(..., *size)`, zero outside the disk.

    The bases are orthogonal on the continuous disk, not on pixels, so the error grows again once
    the order is too high for the image's size.

    Args:
        moments: Complex `(..., K)`.
        basis: As passed to `moments`, as are `order`, `center` and `radius`. The disk cannot be a
            tensor.
        size: The images' `(H, W)`.

    Example:
        >>> from_moments(moments(torch.rand(5, 28, 28), "pct", 8), "pct", 8, (28, 28)).shape
        torch.Size([5, 28, 28])
    """
    return torch.ops.psept.from_moments(
        moments, basis, order, fixed_size(size), *fixed_disk("from_moments", center, radius)
    )


@front_door
def moment_indices(basis: str, order: int) -> list[tuple[int, int]]:
    """List the pairs `(n, m)` of `moments`, which are ordered by n and then m.

    Args:
        basis: As in `moments`, as is `order`.

    Example:
        >>> moment_indices("zernike", 2)
        [(0, 0), (1, 1), (2, 0), (2, 2)]
    """
    return [(pair[0], pair[1]) for pair in torch.ops.psept._moment_indices(basis, order)]


@on_behalf_of("MomentFeatures")
def _moment_features(
    image: Tensor,
    basis: str,
    order: int,
    kind: str,
    center: tuple[float, float] | Tensor | None,
    radius: float | Tensor | None,
) -> Tensor:
    if has_tensor(center, radius):
        return torch.ops.psept._moment_features_at(
            image, basis, order, kind, *tensor_disk("MomentFeatures", image, center, radius)
        )
    return torch.ops.psept._moment_features(
        image, basis, order, kind, *fixed_disk("MomentFeatures", center, radius)
    )


class MomentFeatures(OnDisk):
    """Real features of `moments` as a layer: `(..., H, W)` to `(..., num_features)`.

    Args:
        basis: As in `moments`, as are `order`, `center` and `radius`, which are numbers here.
        kind: "magnitude" ignores rotation. "complex" gives the real parts, and then the imaginary
            parts that are not zero for every image.

    Attributes:
        num_features: The length of the result's last axis.

    Example:
        >>> MomentFeatures("zernike", 2).feature_names()[-1]
        'magnitude_n2_m2'
    """

    @plain_options
    def __init__(
        self,
        basis: str,
        order: int,
        kind: str = "magnitude",
        center: tuple[float, float] | None = None,
        radius: float | None = None,
    ) -> None:
        empty = torch.ops.psept._moment_features(no_images(), basis, order, kind, center, radius)
        super().__init__(center, radius)
        self.basis = basis
        self.order = order
        self.kind = kind
        self.num_features: int = empty.shape[-1]

    def forward(
        self, image: Tensor, center: Tensor | None = None, radius: Tensor | None = None
    ) -> Tensor:
        """`center` and `radius` give each image a disk of its own, in place of the layer's."""
        return _moment_features(
            image, self.basis, self.order, self.kind, self._center(center), self._radius(radius)
        )

    def feature_names(self) -> list[str]:
        """Name each feature, as in "magnitude_n2_m0"."""
        return torch.ops.psept._moment_feature_names(self.basis, self.order, self.kind)

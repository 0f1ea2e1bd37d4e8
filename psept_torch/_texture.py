"""Texture: the transform of the small disk around every pixel, and its statistics."""

import torch
from torch import Tensor

from psept_torch._calls.checks import fixed_disk, has_tensor, tensor_disk
from psept_torch._calls.door import front_door, plain_options
from psept_torch._modules import OnDisk, no_images


@front_door
def local_features(image: Tensor, scale: int = 0) -> Tensor:
    """Compute ten invariants of the small disk around every pixel.

    The maps turn and mirror with the image. They follow its contrast and ignore an added constant.
    Past its edge, the image repeats its last pixels.

    Args:
        image: Real `(..., H, W)`.
        scale: From 0 to 7. The disk's radius is 2^(scale + 1) pixels, and the image is smoothed
            to suit.

    Returns:
        `(..., 10, H, W)`. With C[n, m] for the disk's coefficients, these are the positive and the
        negative part of C[1, 0] (bright and dark spots) and of C[2, 0], and then `|C[0, m]|` and
        `|C[1, m]|` for m = 1 (edges), 2 (lines) and 3 (junctions).

    Example:
        >>> x = torch.rand(5, 28, 28)
        >>> turned = local_features(x.rot90(1, (-2, -1)))
        >>> torch.allclose(turned, local_features(x).rot90(1, (-2, -1)), atol=1e-5)
        True
    """
    return torch.ops.psept.local_features(image, scale)


@front_door
def texture_features(
    image: Tensor,
    scales: int = 3,
    center: tuple[float, float] | Tensor | None = None,
    radius: float | Tensor | None = None,
) -> Tensor:
    """Describe the grain and layout of what lies in a disk, however it is turned or mirrored.

    The maps of `local_features` are pooled over the disk at each scale. The first two features are
    the disk's mean and contrast, in the image's units, and the others ignore gain and offset.
    docs/texture.md has the formulas. Standardise the features before a classifier.

    Args:
        image: Real `(..., H, W)`. Texture is measured in pixels, so images that are compared should
            have the same magnification.
        scales: From 1 to 8. Each sees details twice as large as the last, and adds 50 features.
            Try 4 or 5 for smooth images of several hundred pixels.
        center: As in `to_polar`.
        radius: As in `to_polar`. Nothing outside the disk counts, and its middle counts most.

    Returns:
        `(..., 44 + 50 * scales)`. `PSepTTexture` knows their names.

    Example:
        >>> x = torch.rand(5, 3, 64, 64)
        >>> texture_features(x).shape
        torch.Size([5, 3, 194])
        >>> torch.allclose(texture_features(x), texture_features(x.mT), atol=1e-4)
        True
    """
    if has_tensor(center, radius):
        return torch.ops.psept.texture_features_at(
            image, scales, *tensor_disk("texture_features", image, center, radius)
        )
    return torch.ops.psept.texture_features(
        image, scales, *fixed_disk("texture_features", center, radius)
    )


class PSepTTexture(OnDisk):
    """`texture_features` as a layer: `(..., H, W)` to `(..., num_features)`, for any image size.

    Args:
        scales: As in `texture_features`, as are `center` and `radius`, which are numbers here.

    Attributes:
        num_features: The length of the result's last axis.

    Example:
        >>> layer = PSepTTexture()
        >>> layer.num_features, layer.feature_names()[:3]
        (194, ['mean', 'contrast', 'level0_area'])
    """

    @plain_options
    def __init__(
        self,
        scales: int = 3,
        center: tuple[float, float] | None = None,
        radius: float | None = None,
    ) -> None:
        empty = texture_features(no_images(), scales, center, radius)
        super().__init__(center, radius)
        self.scales = scales
        self.num_features = empty.shape[-1]

    def forward(
        self, image: Tensor, center: Tensor | None = None, radius: Tensor | None = None
    ) -> Tensor:
        """`center` and `radius` give each image a disk of its own, in place of the layer's."""
        return texture_features(image, self.scales, self._center(center), self._radius(radius))

    def feature_names(self) -> list[str]:
        """Name each feature, as in "strength_s0_n0_m1"."""
        return torch.ops.psept._texture_feature_names(self.scales)

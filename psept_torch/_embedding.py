"""The embedding: one fixed vector for all the channels of an image."""

from collections.abc import Sequence

import torch
from torch import Tensor

from psept_torch._calls.checks import check_at_least, fixed_disk, has_tensor, tensor_disk
from psept_torch._calls.door import front_door, on_behalf_of, plain_options
from psept_torch._modules import OnDisk, no_images


@front_door
def embed(
    image: Tensor,
    center: tuple[float, float] | Tensor | None = None,
    radius: float | Tensor | None = None,
) -> Tensor:
    """Describe all the channels of an image by one vector, however it is turned or mirrored.

    Most values say which local patterns occur together, across scales and channels. Nothing is
    trained. Each channel's mean and contrast are in the image's units, and all other values ignore
    each channel's gain and offset. docs/embedding.md has the formulas. Standardise the values
    before a classifier.

    Args:
        image: Real `(..., C, H, W)`, or `(H, W)` for one channel. A stack of grey images needs a
            channel axis, as in `images[:, None]`. Images that are compared should have the same
            magnification.
        center: As in `to_polar`. A tensor is `(..., 2)`, since the channels share their disk. Like
            `radius`, it may keep a channel axis of 1.
        radius: As in `to_polar`. Nothing outside the disk counts.

    Returns:
        `(..., F)`, where F is 694 for one channel, 1,954 for two and 1,956 for three. It is always
        below 1,000 for each channel. `PSepTEmbedding` knows their names.

    Example:
        >>> x = torch.rand(5, 3, 64, 64)
        >>> embed(x).shape
        torch.Size([5, 1956])
        >>> torch.allclose(embed(x), embed(x.mT), atol=1e-4)
        True
    """
    if has_tensor(center, radius):
        return torch.ops.psept.embed_at(image, *tensor_disk("embed", image, center, radius))
    return torch.ops.psept.embed(image, *fixed_disk("embed", center, radius))


def numbered_channels(count: int) -> list[str]:
    return [f"channel{i}" for i in range(count)]


class AnyChannels(OnDisk):
    """`embed` as a layer for any number of channels, which is what a `Descriptor` builds."""

    def __init__(self, center: tuple[float, float] | None, radius: float | None) -> None:
        embed(no_images()[:, None], center, radius)
        super().__init__(center, radius)

    def forward(
        self, image: Tensor, center: Tensor | None = None, radius: Tensor | None = None
    ) -> Tensor:
        return embed(image, self._center(center), self._radius(radius))

    def joint_names(self, channels: Sequence[str]) -> list[str]:
        return torch.ops.psept._embedding_feature_names([str(name) for name in channels])


@on_behalf_of("PSepTEmbedding")
def _with_channels(image: Tensor, count: int) -> Tensor:
    if not torch.jit.is_tracing():  # The tracer would warn that the check is not recorded.
        found = image.shape[-3] if image.dim() > 2 else 1
        if found != count:
            raise ValueError(
                f"PSepTEmbedding: image must be (..., {count}, H, W), got shape {list(image.shape)}"
            )
    return image


class PSepTEmbedding(AnyChannels):
    """`embed` as a layer: `(..., in_channels, H, W)` to `(..., num_features)`, for any image size.

    Args:
        in_channels: The number of channels.
        center: As in `embed`, as is `radius`. Both are numbers here, and `forward` takes tensors.

    Attributes:
        num_features: The length of the result's last axis.

    Example:
        >>> layer = PSepTEmbedding(2)
        >>> layer.num_features, layer.feature_names()[0]
        (1954, 'embedding_channel0_mean')
    """

    @plain_options
    def __init__(
        self,
        in_channels: int,
        center: tuple[float, float] | None = None,
        radius: float | None = None,
    ) -> None:
        super().__init__(center, radius)
        self.in_channels = check_at_least("PSepTEmbedding", "in_channels", in_channels, 1)
        self.num_features = embed(no_images()[:, None].expand(0, in_channels, 2, 2)).shape[-1]

    def forward(
        self, image: Tensor, center: Tensor | None = None, radius: Tensor | None = None
    ) -> Tensor:
        """`center` and `radius` give each image a disk of its own, in place of the layer's."""
        image = _with_channels(image, self.in_channels)
        return embed(image, self._center(center), self._radius(radius))

    def feature_names(self) -> list[str]:
        """Name each feature, as in "embedding_main_s0_edge_with_channel1_colour_s2_spot"."""
        return self.joint_names(numbered_channels(self.in_channels))

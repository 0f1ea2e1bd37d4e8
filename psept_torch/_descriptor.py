"""From options to features and their names, for objects, the transformer and every command."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import nn

from psept_torch._embedding import AnyChannels, numbered_channels
from psept_torch._modules import PSepTFeatures
from psept_torch._moments import MomentFeatures
from psept_torch._texture import PSepTTexture

Point = tuple[float, float]

# These kinds have a layer of their own, and use no basis and no polar grid. Each entry builds that
# layer from a descriptor, a centre and a radius. All other kinds are those of `features`.
OWN_LAYERS: dict[str, Callable[["Descriptor", Point | None, float | None], Any]] = {
    "texture": lambda descriptor, center, radius: PSepTTexture(descriptor.scales, center, radius),
    "embedding": lambda _, center, radius: AnyChannels(center, radius),
}
# These kinds are for tables of objects alone, and have no layer.
MEASUREMENTS = ("shape", "intensity", "colocalization")


def is_on_a_basis(kind: str) -> bool:
    return kind not in OWN_LAYERS and kind not in MEASUREMENTS


@dataclass(frozen=True)
class Descriptor:
    """What a row of features holds. The options are those of `features` and `texture_features`."""

    basis: str = "psept"
    order: int = 10
    kind: str = "magnitude"
    selection: str = "pyramid"
    powers: int = 3
    scales: int = 3
    interpolation: str = "bilinear"
    rings: str = "midpoint"
    weighting: str = "sqrt"

    @property
    def has_grid(self) -> bool:
        """Whether it samples a polar grid, so that `interpolation` and `rings` matter."""
        return self.basis == "psept" and is_on_a_basis(self.kind)

    @property
    def margin(self) -> int:
        """The pixels that a disk must keep from the image's edge, or it reads zeros past it."""
        return int(self.has_grid and self.interpolation == "bicubic")

    def layer(
        self,
        center: Point | None = None,
        radius: float | None = None,
        grid: tuple[int, int] | tuple[None, None] = (None, None),
    ) -> nn.Module:
        """Build the layer, which checks the options. Its `forward` also takes tensor disks."""
        if self.kind in OWN_LAYERS:
            if self.basis != "psept":
                raise ValueError(
                    f"basis must be 'psept' for kind={self.kind!r}, got {self.basis!r}"
                )
            return OWN_LAYERS[self.kind](self, center, radius)
        if self.basis != "psept":
            return MomentFeatures(self.basis, self.order, self.kind, center, radius)
        return PSepTFeatures(
            self.order,
            self.kind,
            self.selection,
            self.powers,
            grid[0],
            grid[1],
            center,
            radius,
            self.interpolation,
            self.rings,
            self.weighting,
        )

    @property
    def is_joint(self) -> bool:
        """Whether it describes all channels together, and not one after another."""
        return hasattr(self.layer(), "joint_names")

    def columns(self, caller: str, count: int | None, channels: Sequence[str] | None) -> list[str]:
        """Name the features of `count` channels, or of an image that has no channel axis."""
        expected = 1 if count is None else count
        own = numbered_channels(expected) if channels is None else channels
        if isinstance(own, str) or not len(set(own)) == len(own) == expected:
            raise ValueError(
                f"{caller}: channels must be {expected} different names, one for each, got {own!r}"
            )
        prefixes = [""] if count is None and channels is None else [f"{name}_" for name in own]
        if self.kind in MEASUREMENTS:
            return torch.ops.psept._measurement_names(self.kind, prefixes)
        layer: Any = self.layer()
        if self.is_joint:
            return layer.joint_names(own)
        names = layer.feature_names()
        return [prefix + name for prefix in prefixes for name in names]


def object_names(
    basis: str, order: int, kind: str, selection: str, powers: int, channels: int
) -> list[str]:
    """Name the last axis of `object_features`, in a form that TorchScript can compile."""
    if kind == "embedding":
        return torch.ops.psept._embedding_feature_names(numbered_channels(channels))
    if kind == "texture":
        return torch.ops.psept._texture_feature_names()
    if basis == "psept":
        return torch.ops.psept._feature_names(order, kind, selection, powers)
    return torch.ops.psept._moment_feature_names(basis, order, kind)

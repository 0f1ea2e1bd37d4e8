"""The transforms as layers. They hold options only, so their `state_dict` is empty."""

import inspect

import torch
from torch import Tensor, fx, nn

from psept_torch._analysis import analyze, synthesize
from psept_torch._calls.checks import fixed_disk
from psept_torch._calls.door import plain_options
from psept_torch._features import features


def no_images(dtype: torch.dtype = torch.float32, side: int = 2) -> Tensor:
    """Make an empty batch. Running it has an operator check its options, at no cost."""
    return torch.empty(0, side, side, dtype=dtype, device="cpu")


# To torch.fx, an argument of `forward` is never None, so these two choices are nodes of its graph.


@fx.wrap
def _center_or(
    own: Tensor | None, fixed: tuple[float, float] | None
) -> tuple[float, float] | Tensor | None:
    if own is None:
        return fixed
    return own


@fx.wrap
def _radius_or(own: Tensor | None, fixed: float | None) -> float | Tensor | None:
    if own is None:
        return fixed
    return own


class Configured(nn.Module):
    """A module that keeps each constructor argument as an attribute, and prints those changed."""

    def extra_repr(self) -> str:
        parameters = inspect.signature(type(self)).parameters.values()
        values = ((p, vars(self).get(p.name, p.default)) for p in parameters)
        return ", ".join(f"{p.name}={value!r}" for p, value in values if value != p.default)


class OnDisk(Configured):
    def __init__(self, center: tuple[float, float] | None, radius: float | None) -> None:
        super().__init__()
        fixed_disk(type(self).__name__, center, radius)
        # TorchScript takes an attribute's type from its value, so (3, 4) has to become floats.
        self.center = None if center is None else (float(center[0]), float(center[1]))
        self.radius = None if radius is None else float(radius)

    def _center(self, own: Tensor | None) -> tuple[float, float] | Tensor | None:
        return _center_or(own, self.center)

    def _radius(self, own: Tensor | None) -> float | Tensor | None:
        return _radius_or(own, self.radius)


class OnGrid(OnDisk):
    def __init__(
        self,
        n_radial: int | None,
        n_angular: int | None,
        center: tuple[float, float] | None,
        radius: float | None,
        interpolation: str,
        rings: str,
        weighting: str,
    ) -> None:
        super().__init__(center, radius)
        self.n_radial = n_radial
        self.n_angular = n_angular
        self.interpolation = interpolation
        self.rings = rings
        self.weighting = weighting


class PSepT(OnGrid):
    """`analyze` as a layer: `(..., H, W)` to complex `(..., n_max + 1, m_max + 1)`.

    Args:
        n_max: The highest radial order, or `None` for all.
        m_max: The highest angular order, or `None` for all.
        n_radial: As in `analyze`, as are `n_angular`, `center`, `radius`, `interpolation`, `rings`
            and `weighting`.

    Example:
        >>> PSepT(4, 6)(torch.rand(5, 28, 28)).shape
        torch.Size([5, 5, 7])
    """

    @plain_options
    def __init__(
        self,
        n_max: int | None = None,
        m_max: int | None = None,
        n_radial: int | None = None,
        n_angular: int | None = None,
        center: tuple[float, float] | None = None,
        radius: float | None = None,
        interpolation: str = "bilinear",
        rings: str = "paper",
        weighting: str = "sqrt",
    ) -> None:
        analyze(
            no_images(),
            n_max,
            m_max,
            n_radial,
            n_angular,
            center,
            radius,
            interpolation,
            rings,
            weighting,
        )
        super().__init__(n_radial, n_angular, center, radius, interpolation, rings, weighting)
        self.n_max = n_max
        self.m_max = m_max

    def forward(
        self, image: Tensor, center: Tensor | None = None, radius: Tensor | None = None
    ) -> Tensor:
        """`center` and `radius` give each image a disk of its own, in place of the layer's."""
        return analyze(
            image,
            self.n_max,
            self.m_max,
            self.n_radial,
            self.n_angular,
            self._center(center),
            self._radius(radius),
            self.interpolation,
            self.rings,
            self.weighting,
        )


class InversePSepT(OnGrid):
    """`synthesize` as a layer: coefficients to `(..., *size)`. Give it the options of `PSepT`.

    Args:
        size: The images' `(H, W)`.
        n_radial: As in `analyze`, as are `n_angular`, `center`, `radius`, `interpolation`, `rings`
            and `weighting`.

    Example:
        >>> smooth = nn.Sequential(PSepT(8, 8), InversePSepT((28, 28)))
        >>> smooth(torch.rand(5, 28, 28)).shape
        torch.Size([5, 28, 28])
    """

    @plain_options
    def __init__(
        self,
        size: tuple[int, int],
        n_radial: int | None = None,
        n_angular: int | None = None,
        center: tuple[float, float] | None = None,
        radius: float | None = None,
        interpolation: str = "bilinear",
        rings: str = "paper",
        weighting: str = "sqrt",
    ) -> None:
        synthesize(
            no_images(torch.complex64, 1),
            size,
            n_radial,
            n_angular,
            center,
            radius,
            interpolation,
            rings,
            weighting,
        )
        super().__init__(n_radial, n_angular, center, radius, interpolation, rings, weighting)
        self.size = size

    def forward(self, coeffs: Tensor) -> Tensor:
        """Draw the images of complex `(..., n_max + 1, m_max + 1)`."""
        return synthesize(
            coeffs,
            self.size,
            self.n_radial,
            self.n_angular,
            self.center,
            self.radius,
            self.interpolation,
            self.rings,
            self.weighting,
        )


class PSepTFeatures(OnGrid):
    """`features` as a layer: `(..., H, W)` to `(..., num_features)`, for images of any size.

    Args:
        order: As in `features`, as are `kind`, `selection` and `powers`.
        n_radial: As in `analyze`, as are `n_angular`, `center`, `radius`, `interpolation`, `rings`
            and `weighting`.

    Attributes:
        num_features: The length of the result's last axis.

    Example:
        >>> layer = PSepTFeatures(order=10)
        >>> model = nn.Sequential(layer, nn.Linear(layer.num_features, 10))
        >>> model(torch.rand(5, 28, 28)).shape
        torch.Size([5, 10])
    """

    @plain_options
    def __init__(
        self,
        order: int = 10,
        kind: str = "magnitude",
        selection: str = "pyramid",
        powers: int = 3,
        n_radial: int | None = None,
        n_angular: int | None = None,
        center: tuple[float, float] | None = None,
        radius: float | None = None,
        interpolation: str = "bilinear",
        rings: str = "paper",
        weighting: str = "sqrt",
    ) -> None:
        empty = features(
            no_images(),
            order,
            kind,
            selection,
            powers,
            n_radial,
            n_angular,
            center,
            radius,
            interpolation,
            rings,
            weighting,
        )
        super().__init__(n_radial, n_angular, center, radius, interpolation, rings, weighting)
        self.order = order
        self.kind = kind
        self.selection = selection
        self.powers = powers
        self.num_features = empty.shape[-1]

    def forward(
        self, image: Tensor, center: Tensor | None = None, radius: Tensor | None = None
    ) -> Tensor:
        """`center` and `radius` give each image a disk of its own, in place of the layer's."""
        return features(
            image,
            self.order,
            self.kind,
            self.selection,
            self.powers,
            self.n_radial,
            self.n_angular,
            self._center(center),
            self._radius(radius),
            self.interpolation,
            self.rings,
            self.weighting,
        )

    def feature_names(self) -> list[str]:
        """Name each feature, as in "magnitude_n0_m1"."""
        return torch.ops.psept._feature_names(self.order, self.kind, self.selection, self.powers)

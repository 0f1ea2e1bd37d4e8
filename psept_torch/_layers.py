"""Trainable invariants: magnitudes of learned mixtures of the coefficients that share an m.

A rotation multiplies every coefficient of angular order m by the same phase, and so any mixture of
them. The mixture's magnitude ignores the rotation, and yet depends on the phases between its terms.
"""

import torch
from torch import Tensor, nn

from psept_torch._arguments import check_at_least
from psept_torch._door import plain_options
from psept_torch._features import features
from psept_torch._mixing import checked_image, convolve, mix
from psept_torch._modules import Configured, OnGrid, no_images

_PADDING_MODES = ("zeros", "reflect", "replicate", "circular")
_MAX_KERNEL_SIZE = 63


def _parameters(
    outputs: int,
    inputs: int,
    radial_orders: int,
    bias: bool,
    device: torch.device | str | None,
    dtype: torch.dtype | None,
) -> tuple[nn.Parameter, nn.Parameter | None]:
    weight = torch.empty(outputs, inputs, radial_orders, 2, device=device, dtype=dtype)
    return nn.Parameter(weight), nn.Parameter(weight.new_empty(outputs)) if bias else None


def _initialise(weight: Tensor, bias: Tensor | None) -> None:
    nn.init.normal_(weight, std=(weight.shape[1] * weight.shape[2]) ** -0.5)
    if bias is not None:
        nn.init.zeros_(bias)


def _pixels_of_padding(padding: int | str, reach: int) -> int:
    if not isinstance(padding, str):
        return check_at_least("PSepTConv2d", "padding", padding, 0)
    if padding not in ("same", "valid"):
        raise ValueError(
            f"PSepTConv2d: padding must be a number, 'same' or 'valid', got {padding!r}"
        )
    if padding == "same" and reach % 2 == 1:
        raise ValueError(
            f"PSepTConv2d: kernel_size must be odd for padding='same', got a width of {reach + 1}"
        )
    return reach // 2 if padding == "same" else 0


class PSepTLinear(OnGrid):
    """Learned rotation invariants of whole images: `(B, C, H, W)` to `(B, out_features)`.

        z[o] = Σ_c Σ_n weight[o, c, n] · C[c, n, m_o]        y[o] = |z[o]| + bias[o]

    The outputs are shared evenly among m = 0 to `order`, in that order. For m = 0, z is invariant
    already, and y is its real part with its sign. Put normalisation and an MLP on top.

    Args:
        in_channels: C.
        out_features: Several times `order + 1` works best.
        order: The highest n and the highest m.
        bias: Whether to add a learned bias.

    The options from `n_radial` to `weighting` are those of `analyze`. `weight` is real,
    `(out_features, in_channels, order + 1, 2)`, with the real and imaginary part last.

    Example:
        >>> PSepTLinear(3, 64)(torch.rand(5, 3, 28, 28)).shape
        torch.Size([5, 64])
    """

    @plain_options
    def __init__(
        self,
        in_channels: int,
        out_features: int,
        order: int = 10,
        bias: bool = True,
        n_radial: int | None = None,
        n_angular: int | None = None,
        center: tuple[float, float] | None = None,
        radius: float | None = None,
        interpolation: str = "bilinear",
        rings: str = "paper",
        weighting: str = "sqrt",
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        check_at_least("PSepTLinear", "in_channels", in_channels, 1)
        check_at_least("PSepTLinear", "out_features", out_features, 1)
        features(
            no_images(),
            order,
            "magnitude",
            "square",
            1,
            n_radial,
            n_angular,
            center,
            radius,
            interpolation,
            rings,
            weighting,
        )
        super().__init__(n_radial, n_angular, center, radius, interpolation, rings, weighting)
        self.in_channels = in_channels
        self.out_features = out_features
        self.order = order
        self.weight, self.bias = _parameters(
            out_features, in_channels, order + 1, bias, device, dtype
        )
        self.reset_parameters()

    def reset_parameters(self) -> None:
        _initialise(self.weight, self.bias)

    def forward(self, image: Tensor) -> Tensor:
        parts = features(
            checked_image(image, self.in_channels),
            self.order,
            "complex",
            "square",
            1,
            self.n_radial,
            self.n_angular,
            self.center,
            self.radius,
            self.interpolation,
            self.rings,
            self.weighting,
        )
        return mix(parts, self.weight, self.bias, self.order, self.out_features)


class PSepTConv2d(Configured):
    """Learned invariants of the disk around every pixel, so that the output turns with the input.

    At each pixel this is a `PSepTLinear` of the surrounding patch. It runs as one convolution with
    under twice `out_channels` filters. Quarter turns are exact if the stride meets the padded
    image symmetrically, which a stride of 1 always does.

    Args:
        in_channels: As in `nn.Conv2d`, as are `stride`, `dilation`, `groups`, `bias` and
            `padding_mode`, except that each is one number for both axes.
        out_channels: Those of a group are shared evenly among m = 0 to `order`.
        kernel_size: The side of the patch in pixels, at least 3.
        padding: A number of pixels, "valid" for none, or "same" for the number that keeps the
            image's size at a stride of 1.
        order: The highest m, by default `kernel_size // 2`. n always runs to `kernel_size // 2`.
        radius: Of the disk, by default `(kernel_size - 1)/2`. Up to `kernel_size/2` makes more of
            the patch's corners, at some cost in how well the output turns.

    Example:
        >>> PSepTConv2d(3, 16, 5)(torch.rand(5, 3, 28, 28)).shape
        torch.Size([5, 16, 28, 28])
    """

    @plain_options
    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        kernel_size: int,
        stride: int = 1,
        padding: int | str = "same",
        dilation: int = 1,
        groups: int = 1,
        bias: bool = True,
        padding_mode: str = "zeros",
        order: int | None = None,
        radius: float | None = None,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        super().__init__()
        name = "PSepTConv2d"
        self.in_channels = check_at_least(name, "in_channels", in_channels, 1)
        self.out_channels = check_at_least(name, "out_channels", out_channels, 1)
        self.kernel_size = check_at_least(name, "kernel_size", kernel_size, 3)
        self.stride = check_at_least(name, "stride", stride, 1)
        self.dilation = check_at_least(name, "dilation", dilation, 1)
        self.groups = check_at_least(name, "groups", groups, 1)
        self.order = kernel_size // 2 if order is None else check_at_least(name, "order", order, 0)
        self.padding = _pixels_of_padding(padding, dilation * (kernel_size - 1))
        self.padding_mode = padding_mode
        self.radius = (kernel_size - 1) / 2 if radius is None else float(radius)
        if not 1 <= self.radius <= kernel_size / 2:
            raise ValueError(f"{name}: radius must be from 1 to {kernel_size / 2}, got {radius}")
        if padding_mode not in _PADDING_MODES:
            raise ValueError(
                f"{name}: padding_mode must be one of {_PADDING_MODES}, got {padding_mode!r}"
            )
        if in_channels % groups or out_channels % groups:
            raise ValueError(
                f"{name}: groups must divide in_channels ({in_channels}) and out_channels "
                f"({out_channels}), got {groups}"
            )
        if kernel_size > _MAX_KERNEL_SIZE:
            raise ValueError(
                f"{name}: kernel_size must be at most {_MAX_KERNEL_SIZE}, got {kernel_size}"
            )
        if self.order >= kernel_size:
            raise ValueError(
                f"{name}: order must be below kernel_size ({kernel_size}), got {order}"
            )
        self.weight, self.bias = _parameters(
            out_channels, in_channels // groups, kernel_size // 2 + 1, bias, device, dtype
        )
        self.reset_parameters()

    def reset_parameters(self) -> None:
        _initialise(self.weight, self.bias)

    def forward(self, image: Tensor) -> Tensor:
        return convolve(
            image,
            self.weight,
            self.bias,
            self.in_channels,
            self.out_channels,
            self.kernel_size,
            self.stride,
            self.padding,
            self.dilation,
            self.groups,
            self.padding_mode,
            self.order,
            self.radius,
        )

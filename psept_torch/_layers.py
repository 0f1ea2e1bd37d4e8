"""Trainable invariants: magnitudes of learned mixtures of the coefficients that share an m.

A rotation multiplies every coefficient of angular order m by the same phase, and so any mixture of
them. The mixture's magnitude ignores the rotation, and yet depends on the phases between its terms.
Mirroring also conjugates the coefficients, which the magnitude ignores if the weights are real.
"""

import torch
from torch import Tensor, nn

from psept_torch._calls.checks import check_at_least
from psept_torch._calls.door import plain_options, warn
from psept_torch._features import features
from psept_torch._mixing import convolve, mix, square_pairs
from psept_torch._modules import Configured, OnGrid, no_images

_PADDING_MODES = ("zeros", "reflect", "replicate", "circular")
_MAX_KERNEL_SIZE = 63


def _parameters(
    outputs: int,
    inputs: int,
    radial_orders: int,
    bias: bool,
    mirror: bool,
    device: torch.device | str | None,
    dtype: torch.dtype | None,
) -> tuple[nn.Parameter, nn.Parameter | None]:
    weight = torch.empty(
        outputs, inputs, radial_orders, 1 if mirror else 2, device=device, dtype=dtype
    )
    return nn.Parameter(weight), nn.Parameter(weight.new_empty(outputs)) if bias else None


def _initialise(weight: Tensor, bias: Tensor | None) -> None:
    nn.init.normal_(weight, std=(weight[0].numel() / 2) ** -0.5)
    if bias is not None:
        nn.init.zeros_(bias)


def _question_outputs(layer: str, outputs: int, order: int, what: str) -> None:
    if outputs <= order:
        lost = "the layer is linear" if outputs == 1 else f"m stops at {outputs - 1}"
        warn(
            f"{layer}: order {order} needs {order + 1} {what}, one for each m. With {outputs}, "
            f"{lost}; give it more, or a lower order"
        )


def _for_both_axes(argument: str, value: int | tuple[int, int], least: int) -> int:
    if isinstance(value, tuple):
        if len(value) != 2 or value[0] != value[1]:
            raise ValueError(f"PSepTConv2d: {argument} must be the same for both axes, got {value}")
        value = value[0]
    return check_at_least("PSepTConv2d", argument, value, least)


def _pixels_of_padding(padding: int | tuple[int, int] | str, reach: int) -> int:
    if not isinstance(padding, str):
        return _for_both_axes("padding", padding, 0)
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

    With C for the coefficients of `analyze`, it computes::

        z[o] = Σ_c Σ_n weight[o, c, n] · C[c, n, m_o]        y[o] = |z[o]| + bias[o]

    The outputs are shared evenly among m = 0 to `order`, in that order. For m = 0, z is invariant
    already, and y is its real part with its sign. Put normalisation and an MLP on top.

    Args:
        in_channels: C.
        out_features: Several times `order + 1` works best.
        order: The highest n and the highest m.
        bias: Whether to add a learned bias.
        n_radial: As in `analyze`, as are `n_angular`, `center`, `radius`, `interpolation`, `rings`
            and `weighting`.
        device: Where the weights are, in the type `dtype`.
        mirror: Whether mirror images give the same result too. The weights are then real.

    Attributes:
        weight: Real `(out_features, in_channels, order + 1, 2)`, with the real and imaginary part
            last. With `mirror`, that last axis has length 1.

    Example:
        >>> PSepTLinear(3, 64)(torch.rand(5, 3, 28, 28)).shape
        torch.Size([5, 64])
    """

    mirror = False  # Pickles from before this was an option lack it.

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
        mirror: bool = False,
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
        self.mirror = mirror
        _question_outputs("PSepTLinear", out_features, order, "out_features")
        self.weight, self.bias = _parameters(
            out_features, in_channels, order + 1, bias, mirror, device, dtype
        )
        self.reset_parameters()

    def reset_parameters(self) -> None:
        _initialise(self.weight, self.bias)

    def forward(
        self, image: Tensor, center: Tensor | None = None, radius: Tensor | None = None
    ) -> Tensor:
        """`center` `(B, 1, 2)` and `radius` `(B, 1)` give each image a disk of its own."""
        pairs = square_pairs(
            image,
            self.in_channels,
            self.order,
            self.n_radial,
            self.n_angular,
            self._center(center),
            self._radius(radius),
            self.interpolation,
            self.rings,
            self.weighting,
        )
        return mix(pairs, self.weight, self.bias, self.order, self.out_features)


class PSepTConv2d(Configured):
    """Learned invariants of the disk around every pixel, so that the output turns with the input.

    At each pixel this is a `PSepTLinear` of the surrounding patch. It runs as one convolution with
    under twice `out_channels` filters. Quarter turns are exact if the stride meets the padded
    image symmetrically, which a stride of 1 always does. If it does not, there is a warning.

    Args:
        in_channels: As in `nn.Conv2d`, as are `stride`, `dilation`, `groups`, `bias` and
            `padding_mode`, except that both axes must have the same numbers.
        out_channels: Those of a group are shared evenly among m = 0 to `order`.
        kernel_size: The side of the patch in pixels, at least 3.
        padding: A number of pixels, "valid" for none, or "same" for the number that keeps the
            image's size at a stride of 1.
        order: The highest m, by default `kernel_size // 2`. n always runs to `kernel_size // 2`.
        radius: Of the disk, by default `(kernel_size - 1)/2`. Up to `kernel_size/2` makes more of
            the patch's corners, at some cost in how well the output turns.
        device: Where the weights are, in the type `dtype`.
        mirror: Whether the output is mirrored with the input too. The weights are then real.

    Example:
        >>> PSepTConv2d(3, 16, 5)(torch.rand(5, 3, 28, 28)).shape
        torch.Size([5, 16, 28, 28])
    """

    mirror = False  # Pickles from before this was an option lack it.

    @plain_options
    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        kernel_size: int | tuple[int, int],
        stride: int | tuple[int, int] = 1,
        padding: int | tuple[int, int] | str = "same",
        dilation: int | tuple[int, int] = 1,
        groups: int = 1,
        bias: bool = True,
        padding_mode: str = "zeros",
        order: int | None = None,
        radius: float | None = None,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
        mirror: bool = False,
    ) -> None:
        super().__init__()
        name = "PSepTConv2d"
        self.in_channels = check_at_least(name, "in_channels", in_channels, 1)
        self.out_channels = check_at_least(name, "out_channels", out_channels, 1)
        self.kernel_size = kernel_size = _for_both_axes("kernel_size", kernel_size, 3)
        self.stride = _for_both_axes("stride", stride, 1)
        self.dilation = dilation = _for_both_axes("dilation", dilation, 1)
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
        self.mirror = mirror
        _question_outputs(name, out_channels // groups, self.order, "out_channels in each group")
        self.weight, self.bias = _parameters(
            out_channels, in_channels // groups, kernel_size // 2 + 1, bias, mirror, device, dtype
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

"""Trainable invariants: magnitudes of learned mixtures of the coefficients that share an m.

A rotation multiplies every coefficient of angular order m by the same phase, and so any mixture of
them. The mixture's magnitude ignores the rotation, and yet depends on the phases between its terms.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from psept_torch._arguments import check_at_least
from psept_torch._features import features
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


def _share(weight: Tensor, dim: int, outputs: int, order: int) -> list[Tensor]:
    """Split the outputs evenly among m = 0 to `order`, leaving out each m that gets none."""
    shares = [(outputs + order - m) // (order + 1) for m in range(min(order + 1, outputs))]
    return list(weight.split(shares, dim))


def _as_real_matrix(weight: Tensor, m: int) -> Tensor:
    """Turn (..., C, N, 2) into (..., parts, C, N, 2): the rows for Re z and, if m > 0, Im z."""
    real, imag = weight.unbind(-1)
    rows = [torch.stack([real, -imag], -1)]
    if m > 0:
        rows.append(torch.stack([imag, real], -1))
    return torch.stack(rows, -4)


def _magnitudes(parts: Tensor) -> Tensor:
    return torch.ops.psept._magnitude(parts.unflatten(-1, (parts.shape[-1] // 2, 2)))


def _check_image(layer: str, image: Tensor, channels: int) -> None:
    if torch.jit.is_tracing():  # It would warn that the check is not recorded.
        return
    if image.dim() < 3 or image.shape[-3] != channels:
        raise ValueError(
            f"{layer}: image must be (B, {channels}, H, W), got shape {list(image.shape)}"
        )
    if image.is_complex():
        raise TypeError(f"{layer}: image must be real, got {image.dtype}")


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
        _check_image("PSepTLinear", image, self.in_channels)
        parts = features(
            image,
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
        count = self.order + 1
        real = parts[..., : count * count].unflatten(-1, (count, count))
        imag = functional.pad(parts[..., count * count :].unflatten(-1, (count, count - 1)), [1, 0])
        by_m = torch.stack([real, imag], -1).to(self.weight.dtype).movedim(-2, 0).flatten(-3)
        outputs: list[Tensor] = []
        for m, weight in enumerate(_share(self.weight, 0, self.out_features, self.order)):
            z = functional.linear(by_m[m], _as_real_matrix(weight, m).flatten(2).flatten(0, 1))
            outputs.append(z if m == 0 else _magnitudes(z))
        result = torch.cat(outputs, -1)
        bias = self.bias
        return result if bias is None else result + bias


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
        _check_image("PSepTConv2d", image, self.in_channels)
        image = image if image.is_floating_point() else image.to(self.weight.dtype)
        padding = self.padding
        if self.padding_mode != "zeros":
            image, padding = functional.pad(image, [padding] * 4, self.padding_mode), 0
        z = functional.conv2d(
            image, self._filters(), None, self.stride, padding, self.dilation, self.groups
        )
        by_group = z.movedim(-3, -1).unflatten(-1, (self.groups, -1))
        signed = (self.out_channels // self.groups + self.order) // (self.order + 1)
        real, pairs = by_group.split([signed, by_group.shape[-1] - signed], -1)
        result = torch.cat([real, _magnitudes(pairs)], -1).flatten(-2)
        bias = self.bias
        result = (result if bias is None else result + bias).movedim(-1, -3)
        # As with nn.Conv2d, the result is channels-last only if the input was.
        return result.contiguous() if z.is_contiguous() else result

    def _filters(self) -> Tensor:
        """Mix the basis into filters: one for each output of m = 0, and a pair for each other."""
        size = self.kernel_size
        # Each coefficient's kernel is its response to single pixels. Working it out in each call
        # takes microseconds, and leaves no table for `.half()` to ruin.
        pixels = torch.eye(size * size, dtype=self.weight.dtype, device=self.weight.device)
        basis = torch.ops.psept._analyze(
            pixels.view(-1, size, size),
            None,
            [size, size],
            size // 2,
            self.order,
            2 * size,
            16 * size,
            None,
            self.radius,
            "bilinear",
            "midpoint",
            "sqrt",
        )
        basis = (basis / basis.square().sum([0, 3], keepdim=True).sqrt()).to(self.weight.dtype)
        by_group = self.weight.unflatten(0, (self.groups, -1))
        filters = [
            _as_real_matrix(weight, m).flatten(-2) @ basis[:, :, m].flatten(1).T
            for m, weight in enumerate(
                _share(by_group, 1, self.out_channels // self.groups, self.order)
            )
        ]
        return (
            torch.cat([f.flatten(1, 2) for f in filters], 1)
            .flatten(0, 1)
            .unflatten(-1, (size, size))
        )

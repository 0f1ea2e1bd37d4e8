"""What the trainable layers compute, as functions of their weights."""

import torch
from torch import Tensor
from torch.nn import functional

from psept_torch._door import on_behalf_of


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


@on_behalf_of("PSepTLinear")
def mix(parts: Tensor, weight: Tensor, bias: Tensor | None, order: int, outputs: int) -> Tensor:
    """From the features of kind "complex" to the layer's result."""
    count = order + 1
    real = parts[..., : count * count].unflatten(-1, (count, count))
    imag = functional.pad(parts[..., count * count :].unflatten(-1, (count, count - 1)), [1, 0])
    by_m = torch.stack([real, imag], -1).to(weight.dtype).movedim(-2, 0).flatten(-3)
    results: list[Tensor] = []
    for m, own in enumerate(_share(weight, 0, outputs, order)):
        z = functional.linear(by_m[m], _as_real_matrix(own, m).flatten(2).flatten(0, 1))
        results.append(z if m == 0 else _magnitudes(z))
    result = torch.cat(results, -1)
    return result if bias is None else result + bias


@on_behalf_of("PSepTLinear")
def checked_image(image: Tensor, channels: int) -> Tensor:
    _check_image("PSepTLinear", image, channels)
    return image


def _filters(
    weight: Tensor, size: int, order: int, radius: float, groups: int, outputs: int
) -> Tensor:
    """Mix the basis into filters: one for each output of m = 0, and a pair for each other."""
    # Each coefficient's kernel is its response to single pixels. Working it out in each call
    # takes microseconds, and leaves no table for `.half()` to ruin.
    pixels = torch.eye(size * size, dtype=weight.dtype, device=weight.device)
    basis = torch.ops.psept._analyze(
        pixels.view(-1, size, size),
        None,
        [size, size],
        size // 2,
        order,
        2 * size,
        16 * size,
        None,
        radius,
        "bilinear",
        "midpoint",
        "sqrt",
    )
    basis = (basis / basis.square().sum([0, 3], keepdim=True).sqrt()).to(weight.dtype)
    by_group = weight.unflatten(0, (groups, -1))
    filters = [
        _as_real_matrix(own, m).flatten(-2) @ basis[:, :, m].flatten(1).T
        for m, own in enumerate(_share(by_group, 1, outputs // groups, order))
    ]
    return (
        torch.cat([f.flatten(1, 2) for f in filters], 1).flatten(0, 1).unflatten(-1, (size, size))
    )


@on_behalf_of("PSepTConv2d")
def convolve(
    image: Tensor,
    weight: Tensor,
    bias: Tensor | None,
    in_channels: int,
    out_channels: int,
    kernel_size: int,
    stride: int,
    padding: int,
    dilation: int,
    groups: int,
    padding_mode: str,
    order: int,
    radius: float,
) -> Tensor:
    _check_image("PSepTConv2d", image, in_channels)
    # NumPy's default is float64, which a convolution would refuse beside float32 weights.
    is_other = image.dtype == torch.float64 or not image.is_floating_point()
    image = image.to(weight.dtype) if is_other else image
    if padding_mode != "zeros":
        image, padding = functional.pad(image, [padding] * 4, padding_mode), 0
    filters = _filters(weight, kernel_size, order, radius, groups, out_channels)
    z = functional.conv2d(image, filters, None, stride, padding, dilation, groups)
    by_group = z.movedim(-3, -1).unflatten(-1, (groups, -1))
    signed = (out_channels // groups + order) // (order + 1)
    real, pairs = by_group.split([signed, by_group.shape[-1] - signed], -1)
    result = torch.cat([real, _magnitudes(pairs)], -1).flatten(-2)
    result = (result if bias is None else result + bias).movedim(-1, -3)
    # As with nn.Conv2d, the result is channels-last only if the input was.
    return result.contiguous() if z.is_contiguous() else result

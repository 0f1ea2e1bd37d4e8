"""What the trainable layers compute, as functions of their weights."""

import torch
from torch import Tensor
from torch.nn import functional

from psept_torch._calls.checks import fixed_disk, has_tensor, tensor_disk
from psept_torch._calls.door import on_behalf_of, warn


def _share(weight: Tensor, outputs: int, order: int) -> list[Tensor]:
    """Split complex weights evenly among m = 0 to `order`, leaving out each m that gets none."""
    weight = functional.pad(weight, [0, 2 - weight.shape[-1]])  # A mirror layer's are real.
    shares = [(outputs + order - m) // (order + 1) for m in range(min(order + 1, outputs))]
    return list(weight.split(shares))


def _as_real_matrix(weight: Tensor, m: int) -> Tensor:
    """Turn (..., C, N, 2) into (..., parts, C, N, 2): the rows for Re z and, if m > 0, Im z."""
    real, imag = weight.unbind(-1)
    rows = [torch.stack([real, -imag], -1)]
    if m > 0:
        rows.append(torch.stack([imag, real], -1))
    return torch.stack(rows, -4)


def _magnitudes(parts: Tensor) -> Tensor:
    return torch.ops.psept._magnitude(parts.unflatten(-1, (parts.shape[-1] // 2, 2)))


def check_image(layer: str, image: Tensor, channels: int) -> None:
    if torch.jit.is_tracing():  # The tracer would warn that the check is not recorded.
        return
    if image.dim() < 3 or image.shape[-3] != channels:
        raise ValueError(
            f"{layer}: image must be (B, {channels}, H, W), got shape {list(image.shape)}"
        )
    if image.is_complex():
        raise TypeError(f"{layer}: image must be real, got {image.dtype}")


def in_type_of(weight: Tensor, image: Tensor) -> Tensor:
    """NumPy's default is float64, which a convolution would refuse beside float32 weights."""
    is_other = image.dtype == torch.float64 or not image.is_floating_point()
    return image.to(weight.dtype) if is_other else image


@on_behalf_of("PSepTLinear")
def square_pairs(
    image: Tensor,
    channels: int,
    order: int,
    n_radial: int | None,
    n_angular: int | None,
    center: tuple[float, float] | Tensor | None,
    radius: float | Tensor | None,
    interpolation: str,
    rings: str,
    weighting: str,
) -> Tensor:
    """Give the coefficients as `(..., C, (order + 1)², 2)`, by n and then m."""
    check_image("PSepTLinear", image, channels)
    if has_tensor(center, radius):
        centers, radii = tensor_disk("PSepTLinear", image, center, radius)
        return torch.ops.psept._square_pairs_at(
            image, order, n_radial, n_angular, centers, radii, interpolation, rings, weighting
        )
    point, length = fixed_disk("PSepTLinear", center, radius)
    return torch.ops.psept._square_pairs(
        image, order, n_radial, n_angular, point, length, interpolation, rings, weighting
    )


@on_behalf_of("PSepTLinear")
def mix(pairs: Tensor, weight: Tensor, bias: Tensor | None, order: int, outputs: int) -> Tensor:
    """From `square_pairs` to the layer's result."""
    by_m = pairs.unflatten(-2, (order + 1, order + 1)).to(weight.dtype).movedim(-2, 0).flatten(-3)
    results: list[Tensor] = []
    for m, own in enumerate(_share(weight, outputs, order)):
        z = functional.linear(by_m[m], _as_real_matrix(own, m).flatten(2).flatten(0, 1))
        results.append(z if m == 0 else _magnitudes(z))
    result = torch.cat(results, -1)
    return result if bias is None else result + bias


def _question_stride(size: list[int], reach: int, stride: int, padding: int) -> None:
    """A stride that leaves pixels over at one edge samples a turned image at other places."""
    if not torch.jit.is_scripting():
        if torch.jit.is_tracing() or torch.compiler.is_compiling():
            return
        if any((side + 2 * padding - reach - 1) % stride for side in size):
            warn(
                f"PSepTConv2d: stride {stride} does not meet an image of size {list(size)} "
                "symmetrically, so the output does not turn with the input. At stride 2, "
                "kernel_size=4 with padding=1 is exact for even sizes, and an odd kernel_size for "
                "odd ones"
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
    check_image("PSepTConv2d", image, in_channels)
    image = in_type_of(weight, image)
    is_planar = image.is_contiguous() or not image.movedim(-3, -1).is_contiguous()
    if stride > 1:
        _question_stride(list(image.shape[-2:]), dilation * (kernel_size - 1), stride, padding)
    if padding_mode != "zeros":
        image, padding = functional.pad(image, [padding] * 4, padding_mode), 0
    filters = torch.ops.psept._filters(weight, kernel_size, order, radius, groups)
    z = functional.conv2d(image, filters, None, stride, padding, dilation, groups)
    by_group = z.movedim(-3, -1).unflatten(-1, (groups, -1))
    signed = (out_channels // groups + order) // (order + 1)
    real, pairs = by_group.split([signed, by_group.shape[-1] - signed], -1)
    result = torch.cat([real, _magnitudes(pairs)], -1).flatten(-2)
    result = (result if bias is None else result + bias).movedim(-1, -3)
    # As with nn.Conv2d, the result is channels-last only if the input was.
    return result.contiguous() if is_planar else result

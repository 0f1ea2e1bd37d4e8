"""Turning, enlarging and moving images."""

import torch
from torch import Tensor
from torch.nn import functional

from psept_torch._calls.checks import has_planes
from psept_torch._calls.door import front_door


def source_offsets(angle: Tensor, scale: Tensor, shift: Tensor, y: Tensor, x: Tensor) -> Tensor:
    """Give `(..., 2, H, W)`: how far right of and below the centre each pixel of a warp is from.

    `y` `(H)` and `x` `(W)` are the result's rows and columns, counted from its own centre.
    """
    cos, sin = angle.cos() / scale, angle.sin() / scale
    across = torch.stack([cos, sin], -1).unsqueeze(-1) * (x - shift[..., 1:]).unsqueeze(-2)
    down = torch.stack([-sin, cos], -1).unsqueeze(-1) * (y - shift[..., :1]).unsqueeze(-2)
    return across.unsqueeze(-2) + down.unsqueeze(-1)


def _from_middle(length: int, like: Tensor) -> Tensor:
    places = torch.arange(length, dtype=like.dtype, device=like.device)
    return places - places[-1] / 2


def _bilinear(planes: Tensor, x: Tensor, y: Tensor) -> Tensor:
    """Read `(N, 1, H, W)` at the pixels `x` and `y`, each `(N, h, w)`."""
    grid = torch.stack([(2 * x + 1) / planes.shape[-1], (2 * y + 1) / planes.shape[-2]], -1) - 1
    return functional.grid_sample(planes, grid, align_corners=False)


def _keys_taps(place: Tensor) -> list[tuple[Tensor, Tensor]]:
    """Give places and weights of Keys's kernel. Its two positive taps make one bilinear read."""
    first = place.detach().floor()
    t = place - first
    before, after = -t * (1 - t) ** 2 / 2, -t * t * (1 - t) / 2
    third, middle = t * (1 + t * (4 - 3 * t)) / 2, 1 - before - after
    return [(first - 1, before), (first + third / middle, middle), (first + 2, after)]


def _bicubic(planes: Tensor, x: Tensor, y: Tensor) -> Tensor:
    """Interpolate with a = -0.5, as `to_polar` does. `grid_sample` has -0.75, and bends a ramp."""
    columns = _keys_taps(x)
    total = torch.zeros_like(x).unsqueeze(1)
    for row, row_weight in _keys_taps(y):
        for col, col_weight in columns:
            total = total + _bilinear(planes, col, row) * (row_weight * col_weight).unsqueeze(1)
    return total


def _nearest(planes: Tensor, x: Tensor, y: Tensor) -> Tensor:
    """Pick pixels and never compute with them, so that labels of any size stay exact."""
    height, width = planes.shape[-2], planes.shape[-1]
    col, row = (x + 0.5).floor(), (y + 0.5).floor()
    is_inside = (col >= 0) & (col < width) & (row >= 0) & (row < height)
    places = row.where(is_inside, 0).long() * width + col.where(is_inside, 0).long()
    values = planes if planes.is_floating_point() else planes.long()  # uint16 has few operators.
    picked = values.flatten(1).gather(1, places.flatten(1)).view_as(places)
    return picked.masked_fill(~is_inside, 0).unsqueeze(1)


def _by_definition(planes: Tensor, poses: Tensor, size: list[int], interpolation: str) -> Tensor:
    """Warp `(..., H, W)` by poses `(..., 4)`, which broadcast to that batch."""
    rows, columns = _from_middle(size[0], poses), _from_middle(size[1], poses)
    offsets = source_offsets(poses[..., 0], poses[..., 1], poses[..., 2:], rows, columns)
    x, y = offsets.unbind(-3)
    shape = torch.broadcast_tensors(x, planes[..., :1, :1])[0].shape
    x = (x + (planes.shape[-1] - 1) / 2).expand(shape).reshape(-1, size[0], size[1])
    y = (y + (planes.shape[-2] - 1) / 2).expand(shape).reshape(-1, size[0], size[1])
    planes = planes.reshape(-1, 1, planes.shape[-2], planes.shape[-1])
    if interpolation == "nearest":
        result = _nearest(planes, x, y)
    else:
        result = _bilinear(planes, x, y) if interpolation == "bilinear" else _bicubic(planes, x, y)
    # A NaN among the poses would otherwise read as outside the image.
    if result.is_floating_point():
        result = result + (0 * x.detach()).unsqueeze(1).to(result.dtype)
    return result.reshape(shape)


def _warped(planes: Tensor, poses: Tensor, size: list[int], interpolation: str) -> Tensor:
    planes = torch.broadcast_tensors(planes, poses[..., :1, None])[0]
    if not torch.jit.is_scripting():  # noqa: SIM102 (TorchScript skips only a test on its own)
        if interpolation != "nearest" and not (
            torch.jit.is_tracing() or torch.compiler.is_compiling()
        ):
            each = poses.expand(*planes.shape[:-2], 4)
            fused = torch.ops.psept._fused_warp(planes, each, size, interpolation)
            if fused is not None:
                return fused
    return _by_definition(planes, poses, size, interpolation)


def _as_tensor(argument: str, value: Tensor, trailing: int, image: Tensor, like: Tensor) -> Tensor:
    """Check the batch of a tensor argument, which broadcasting could pair with the channels."""
    if value.is_complex():
        raise TypeError(f"warp: {argument} must be real, got {value.dtype}")
    if not torch.jit.is_tracing():
        batch = value.shape[: max(value.dim() - trailing, 0)]
        fits = trailing == 0 or (value.dim() > 0 and value.shape[-1] == 2)
        if len(batch) > 0 and image.dim() > 2:
            fits = fits and len(batch) == image.dim() - 2
            for own, other in zip(batch, image.shape):  # noqa: B905 (TorchScript has no strict)
                fits = fits and (own == 1 or other == 1 or own == other)
        if not fits:
            ending = ", and then 2" if trailing == 1 else ""
            raise ValueError(
                f"warp: {argument} must have no batch dimensions, or those of the image "
                f"{list(image.shape[:-2])} with 1 where it is shared{ending}, got shape "
                f"{list(value.shape)}"
            )
    return value.to(like.device, like.dtype)


def _finite(argument: str, value: float, like: Tensor) -> Tensor:
    if isinstance(value, Tensor):  # A tensor in a pair would lose its gradient.
        raise TypeError(f"warp: {argument} must be numbers or one tensor, got a pair of tensors")
    if not abs(value) < float("inf"):
        raise ValueError(f"warp: {argument} must be finite, got {value}")
    return like.new_full([], value)


@front_door
def warp(
    image: Tensor,
    angle: float | Tensor = 0.0,
    scale: float | Tensor = 1.0,
    shift: tuple[float, float] | Tensor = (0.0, 0.0),
    size: tuple[int, int] | None = None,
    interpolation: str = "bilinear",
) -> Tensor:
    """Turn images counter-clockwise about their centre, enlarge them, and then move them.

    Outside the image, pixels read as zero. A NaN spoils only the pixels around it, and a masked
    pixel counts as one. Gradients reach the image, the angle, the scale and the shift.

    Args:
        image: Real `(..., H, W)`.
        angle: In radians. Like `scale` and `shift` it may be a tensor, which has no batch
            dimensions, or as many as the image with 1 where it is shared. One `(H, W)` image
            takes any.
        scale: Above 1 enlarges. Nothing is smoothed, so well below 1 it aliases.
        shift: `(rows, columns)` in pixels of the result, or a tensor `(..., 2)`.
        size: Of the result, by default the image's. Its centre is where the image's would be.
        interpolation: "bilinear"; "bicubic" (Keys, a = -0.5), which blurs less; or "nearest",
            which keeps the values and the dtype, as labels need.

    Example:
        >>> x = torch.rand(5, 28, 28)
        >>> torch.allclose(warp(x, torch.pi / 2), x.rot90(1, (1, 2)), atol=1e-5)
        True
    """
    if image.is_complex():
        raise TypeError(f"warp: image must be real, got {image.dtype}")
    if not has_planes(image):
        raise ValueError(f"warp: image must be (..., H, W), got shape {list(image.shape)}")
    if interpolation not in ("bilinear", "bicubic", "nearest"):
        raise ValueError(
            f"warp: interpolation must be 'bilinear', 'bicubic' or 'nearest', got '{interpolation}'"
        )
    height, width = image.shape[-2], image.shape[-1]
    if not torch.jit.is_tracing() and (height > 65536 or width > 65536):
        raise ValueError(f"warp: image must have sides of at most 65536, got {list(image.shape)}")
    if size is not None:
        if len(size) != 2 or min(size[0], size[1]) < 1 or max(size[0], size[1]) > 65536:
            raise ValueError(f"warp: size must be two lengths from 1 to 65536, got {size}")
        height, width = size
    # For "nearest", rounding errors would change which pixel is picked.
    is_wide = image.dtype == torch.float64 or (interpolation == "nearest" and not image.is_mps)
    like = image.new_empty([0], dtype=torch.float64 if is_wide else torch.float32)

    if isinstance(angle, Tensor):
        angles = _as_tensor("angle", angle, 0, image, like)
    else:
        angles = _finite("angle", angle, like)
    if isinstance(scale, Tensor):
        scales = _as_tensor("scale", scale, 0, image, like)
    else:
        if not scale > 0:
            raise ValueError(f"warp: scale must be above 0, got {scale}")
        scales = _finite("scale", scale, like)
    if isinstance(shift, Tensor):
        shifts = _as_tensor("shift", shift, 1, image, like)
    else:
        if len(shift) != 2:
            raise ValueError(f"warp: shift must have 2 entries, got {shift}")
        shifts = torch.stack([_finite("shift", shift[0], like), _finite("shift", shift[1], like)])

    poses = torch.stack(torch.broadcast_tensors(angles, scales, shifts[..., 0], shifts[..., 1]), -1)
    if interpolation == "nearest":
        return _warped(image, poses, [height, width], interpolation).to(image.dtype)
    result = _warped(image.to(like.dtype), poses, [height, width], interpolation)
    return result.to(image.dtype) if image.is_floating_point() else result

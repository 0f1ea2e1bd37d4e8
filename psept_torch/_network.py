"""A ready classifier of the trainable layers."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from psept_torch._calls.checks import check_at_least
from psept_torch._calls.door import on_behalf_of, plain_options
from psept_torch._layers import PSepTConv2d, PSepTLinear
from psept_torch._mixing import check_image, in_type_of


@on_behalf_of("PSepTNet")
def _checked(image: Tensor, weight: Tensor, channels: int, least_side: int) -> Tensor:
    check_image("PSepTNet", image, channels)
    if not torch.jit.is_tracing() and (image.dim() != 4 or min(image.shape[-2:]) < least_side):
        raise ValueError(
            f"PSepTNet: image must be (B, {channels}, H, W) with sides of at least {least_side}, "
            f"got shape {list(image.shape)}"
        )
    return in_type_of(weight, image)


def is_constant(mean: Tensor, variance: Tensor) -> Tensor:
    """Whether a variance is no more than rounding would leave."""
    return variance <= 1e-10 * mean * mean + 1e-20


@on_behalf_of("PSepTNet")
def _start_statistics(image: Tensor, mean: Tensor, variance: Tensor, batches: Tensor) -> Tensor:
    """Take the first batch's statistics as the running ones, and pass the image on.

    A running variance starts at 1, and for faint images would take hundreds of steps to forget it.
    """
    if not torch.jit.is_tracing() and image.numel() > 0:
        own_variance, own_mean = torch.var_mean(image.detach().to(mean.dtype), [0, 2, 3])
        # Through `data`, a backward pass that is still to come sees no change in what it saved.
        mean.data.copy_(torch.where(batches == 0, own_mean, mean))
        variance.data.copy_(torch.where(batches == 0, own_variance, variance))
    return image


@on_behalf_of("PSepTNet")
def _without_constants(maps: Tensor, mean: Tensor, variance: Tensor) -> Tensor:
    """Blank the channels that never varied in training. Standardising would blow them up."""
    return maps.masked_fill(is_constant(mean, variance)[:, None, None], 0)


@on_behalf_of("PSepTNet")
def within_disk(maps: Tensor) -> Tensor:
    """Blank the corners, which a turn would fill with something else."""
    rows = torch.arange(maps.shape[-2], device=maps.device)
    columns = torch.arange(maps.shape[-1], device=maps.device)
    # In half pixels, so that the test is exact.
    y, x = 2 * rows - rows[-1], 2 * columns - columns[-1]
    side = torch.minimum(rows[-1], columns[-1]) + 1
    return maps.masked_fill((y * y)[:, None] + x * x > side * side, 0)


@on_behalf_of("PSepTNet")
def _halved(maps: Tensor) -> Tensor:
    """Take the mean of 2×2 pixels. Pooling would drop an odd last row, and this stays centred."""
    size = [(maps.shape[-2] + 1) // 2, (maps.shape[-1] + 1) // 2]
    return functional.interpolate(maps, size, mode="bilinear")


class _Stage(nn.Module):
    def __init__(self, inputs: int, outputs: int, is_first: bool, mirror: bool) -> None:
        super().__init__()
        size = 5 if is_first else 3
        self.is_first = is_first
        self.conv = PSepTConv2d(inputs, outputs, size, bias=False, radius=size / 2, mirror=mirror)
        self.norm = nn.BatchNorm2d(outputs)

    def forward(self, maps: Tensor) -> Tensor:
        maps = self.conv(within_disk(maps) if self.is_first else _halved(maps))
        # Convolutions run fastest in this layout, which a one-channel image cannot ask for.
        return self.norm(maps.contiguous(memory_format=torch.channels_last)).relu()


class PSepTNet(nn.Module):
    """A small classifier that ignores rotation: `(B, C, H, H)` to logits `(B, num_classes)`.

    Stages of `PSepTConv2d` find local patterns, each on maps half as large as the last. The head
    sees how the last maps are laid out, through `PSepTLinear`, and how strong each gets anywhere.

    Each channel is standardised, and only its disk is seen. Quarter turns leave the logits exactly
    as they are, at every size. Other angles do not, so train it on randomly turned images.

    Args:
        in_channels: C.
        num_classes: The number of logits.
        width: The channels of the first stage. Each later one has twice as many as the last.
        depth: The number of stages. The default suits images of 24 to 64 px; add one each time the
            size doubles.
        mirror: Whether mirror images get the same logits too, as suits cells and galaxies.

    Example:
        >>> net, x = PSepTNet(3, 8).eval(), torch.rand(5, 3, 37, 37)
        >>> torch.allclose(net(x), net(x.rot90(1, (2, 3))), atol=1e-5)
        True
    """

    @plain_options
    def __init__(
        self,
        in_channels: int,
        num_classes: int,
        width: int = 10,
        depth: int = 3,
        mirror: bool = False,
    ) -> None:
        super().__init__()
        self.in_channels = check_at_least("PSepTNet", "in_channels", in_channels, 1)
        self.num_classes = check_at_least("PSepTNet", "num_classes", num_classes, 1)
        self.width = check_at_least("PSepTNet", "width", width, 3)
        if not 1 <= depth <= 8:
            raise ValueError(f"PSepTNet: depth must be from 1 to 8, got {depth}")
        self.depth = depth
        self.mirror = mirror
        self.least_side: int = 2 ** (depth - 1) + 1  # The last maps then have two pixels a side.

        widths = [in_channels, *(width * 2**stage for stage in range(depth))]
        self.standardize = nn.BatchNorm2d(in_channels, eps=1e-12, affine=False)
        self.stages = nn.Sequential(
            *(_Stage(widths[i], widths[i + 1], i == 0, mirror) for i in range(depth))
        )
        self.layout = PSepTLinear(
            widths[-1], 8 * width, order=4, bias=False, rings="midpoint", mirror=mirror
        )
        hidden = 8 * width + widths[-1]
        self.head = nn.Sequential(
            nn.BatchNorm1d(hidden), nn.ReLU(), nn.Dropout(0.1), nn.Linear(hidden, num_classes)
        )

    def forward(self, image: Tensor) -> Tensor:
        image = _checked(image, self.layout.weight, self.in_channels, self.least_side)
        mean, variance = self.standardize.running_mean, self.standardize.running_var
        assert mean is not None
        assert variance is not None
        if self.training:
            batches = self.standardize.num_batches_tracked
            assert batches is not None
            image = _start_statistics(image, mean, variance, batches)
        maps = self.stages(_without_constants(self.standardize(image), mean, variance))
        return self.head(torch.cat([self.layout(maps), maps.amax([2, 3])], 1))

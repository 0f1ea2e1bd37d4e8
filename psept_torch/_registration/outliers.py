"""Hot pixels, cosmic rays and saturated spots, brought within the range of the rest of an image.

A correlation weighs each pixel by its square, so that one of them can outweigh all the scene.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional

SAMPLES = 1500  # About this many pixels stand for an image.
RARE = 0.02  # Outliers are fewer than this share of the pixels.
SPIKE = 3  # A pixel may stand out from its neighbours this many times as far as all but the rare.
# In units of the range of all but the rare pixels: how far past it an outlier lies, and saturation.
FENCE, GLARE = 0.25, 3
HEADROOM = 40  # Stars may rise this many times above the typical noise, however rare they are.


def _median_of_three(a: Tensor, b: Tensor, c: Tensor) -> Tensor:
    return c.clamp(torch.minimum(a, b), torch.maximum(a, b))


def _local_median(images: Tensor) -> Tensor:
    """The median of the medians of three rows of three, which is far cheaper than that of nine."""
    padded = functional.pad(images, [1] * 4, "reflect")
    rows = _median_of_three(padded[..., :-2], padded[..., 1:-1], padded[..., 2:])
    return _median_of_three(rows[..., :-2, :], rows[..., 1:-1, :], rows[..., 2:, :])


def _quantiles(values: Tensor, *shares: float) -> list[Tensor]:
    """Give `(N, C, 1, 1)` for each share, from a sample of each plane's pixels that are not NaN."""
    step = max(1, math.isqrt(values.shape[-2:].numel() // SAMPLES))
    some = values[..., ::step, ::step].flatten(2)
    rising, last = some.sort().values, ((~some.isnan()).sum(2, keepdim=True) - 1).clamp(min=0)
    return [rising.gather(2, (share * last).round().long())[..., None] for share in shares]


def tamed(images: Tensor) -> Tensor:
    """Limit the spikes and the range of `(N, C, H, W)`. Saturated spots and infinities become NaN.

    Where all but the rare pixels are alike, as in a drawing, those are the scene, and stay.
    """
    images = images + 0 * images
    median = _local_median(images)
    noise, most = _quantiles((images - median).abs(), 0.5, 1 - RARE)
    limit = (SPIKE * most).where(most > 0, math.inf)
    # Beside a gap the median is NaN, and sets no limit.
    smooth = images.clamp(
        (median - limit).nan_to_num(-math.inf), (median + limit).nan_to_num(math.inf)
    )

    low, high = _quantiles(smooth, RARE, 1 - RARE)
    span = (high - low).where(high > low, math.inf)
    headroom = (HEADROOM * noise.nan_to_num(0) - span).clamp(min=0)
    limited = smooth.clamp(low - headroom, high + headroom)
    # Only what lies well outside is pulled in, since clipping would put a kink in smooth shading.
    smooth = limited.where((smooth - limited).abs() > FENCE * span, smooth)
    # On a ground that is only noise, saturated stars may be all that there is to see.
    peak = images.nan_to_num(-math.inf).amax((2, 3), keepdim=True)
    saturation = peak.where((peak > high + GLARE * span) & (headroom == 0), math.inf)
    return smooth.masked_fill_(torch.minimum(images, median) >= saturation, math.nan)

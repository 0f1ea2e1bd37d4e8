"""Disks that follow what is in the image."""

from typing import NamedTuple

import torch
from torch import Tensor

from psept_torch._calls.checks import has_planes
from psept_torch._calls.door import front_door, warn
from psept_torch._descriptor import object_names
from psept_torch._scaling import peak_of


def _mean_and_variance(profile: Tensor, is_empty: Tensor) -> tuple[Tensor, Tensor]:
    """Give the mean and variance of the positions along one axis, weighted by `profile`."""
    profile = profile.masked_fill(is_empty.unsqueeze(-1), 1)
    share = profile / profile.sum(-1, keepdim=True)
    position = torch.arange(profile.shape[-1], dtype=profile.dtype, device=profile.device)
    mean = torch.where(is_empty, position[-1] / 2, (share * position).sum(-1))
    return mean, (share * (position - mean.unsqueeze(-1)).square()).sum(-1)


def _spread(image: Tensor, threshold: float) -> tuple[Tensor, Tensor, Tensor]:
    """Give the centroid's row and column, and the mean square distance: -1 for an empty plane."""
    if not torch.jit.is_scripting():  # noqa: SIM102 (TorchScript skips only a test on its own)
        if not (torch.jit.is_tracing() or torch.compiler.is_compiling()):
            fused = torch.ops.psept._fused_spread(image, threshold)
            if fused is not None:
                return fused[..., 0], fused[..., 1], fused[..., 2]
    image = image.to(torch.float64 if image.dtype == torch.float64 else torch.float32)
    weights = image.masked_fill(~image.isfinite(), 0).abs()
    if threshold > 0:
        weights = weights.masked_fill(weights < threshold, 0)
    weights = weights / peak_of(weights)
    by_row, by_col = weights.sum(-1), weights.sum(-2)
    is_empty = by_row.sum(-1) == 0
    row, row_variance = _mean_and_variance(by_row, is_empty)
    col, col_variance = _mean_and_variance(by_col, is_empty)
    return row, col, (row_variance + col_variance).masked_fill(is_empty, -1)


@front_door
def fit_disk(
    image: Tensor, scale: float = 2.5, threshold: float | None = None
) -> tuple[Tensor, Tensor]:
    """Fit a disk to each plane, so that features ignore position and size as well as rotation.

    The centre is the centroid of `|image|`, so the background should be zero. Pixels that are not
    finite are passed over, and an empty plane gets the default disk. To give all channels one
    disk, pass `image.sum(1, keepdim=True)`.

    Args:
        image: Real `(..., H, W)`.
        scale: The radius over the root-mean-square distance from the centre. A filled circle just
            fits at √2. The radius is at least 1.
        threshold: Pixels whose absolute value is below this count as background. Noise otherwise
            outweighs a small object, so subtract the sky and pass about five times its deviation.

    Returns:
        `center` `(..., 2)` and `radius` `(...)`, both differentiable.

    Example:
        >>> x = torch.zeros(9, 9)
        >>> x[2, 3] = x[2, 7] = 1
        >>> fit_disk(x)
        (tensor([2., 5.]), tensor(5.))
    """
    if image.is_complex():
        raise TypeError(f"fit_disk: image must be real, got {image.dtype}")
    if not has_planes(image):
        raise ValueError(f"fit_disk: image must be (..., H, W), got shape {list(image.shape)}")
    if not (scale > 0 and scale < float("inf")):
        raise ValueError(f"fit_disk: scale must be finite and above 0, got {scale}")
    least = 0.0 if threshold is None else float(threshold)
    if not least >= 0:
        raise ValueError(f"fit_disk: threshold must be at least 0, got {threshold}")
    row, col, spread = _spread(image, least)
    square = torch.where(spread < 0, torch.minimum(row, col).square(), scale * scale * spread)
    return torch.stack([row, col], -1), square.clamp(min=1).sqrt()


def brightness(images: Tensor) -> Tensor:
    """Give what the channels of `(..., C, H, W)` share a fitted disk by, as `(..., 1, H, W)`."""
    return images.abs().sum(-3, keepdim=True)


class ObjectFeatures(NamedTuple):
    """What `object_features` returns. Each tensor has a row for each object.

    Attributes:
        labels: The labels that are present, ascending.
        features: `(objects, F)`, or `(objects, C, F)` for an image with channels. The embedding
            is always `(objects, F)`.
        centers: The `(row, col)` of each disk, in pixels and float64.
        radii: The radius of each disk, in the unit of `spacing` and float64.
        names: The names of the F features.

    Example:
        >>> found = object_features(torch.rand(9, 9), torch.ones(9, 9, dtype=torch.int64), order=1)
        >>> found.centers.tolist(), found.names
        ([[4.0, 4.0]], ['magnitude_n0_m0', 'magnitude_n0_m1', 'magnitude_n1_m0'])
    """

    labels: Tensor
    features: Tensor
    centers: Tensor
    radii: Tensor
    names: list[str]


torch.serialization.add_safe_globals([ObjectFeatures])


def plain_labels(labels: Tensor) -> Tensor:
    """Take labels as image files and segmenters give them: with one channel, or as floats."""
    if labels.dim() == 3 and labels.shape[0] == 1:
        labels = labels[0]
    if not labels.is_floating_point():
        return labels
    whole = labels.long()
    if not torch.equal(whole.double(), labels.double()):
        raise ValueError(
            "object_features: labels must be whole numbers, got fractions, NaN or infinity. Resize "
            "labels with nearest-neighbour interpolation, and threshold and label probabilities"
        )
    return whole


def count_scattered(outlines: Tensor, is_sparse: Tensor) -> int:
    """Count the objects whose pieces lie far apart, from two results of `_describe_objects`."""
    return int((is_sparse * (outlines[:, 2] > 1)).sum())


def question_labels(pieces: Tensor, scattered: int) -> None:
    """Warn of labels that probably do not mean what they say. `pieces` has one for each object."""
    if not torch.jit.is_scripting():
        if len(pieces) == 1 and pieces[0] > 1:
            warn(
                f"object_features: labels is a binary mask of {int(pieces[0])} pieces, which get "
                "one row. For a row each, number them first, as with scipy.ndimage.label"
            )
        elif scattered > 0:
            warn(
                f"object_features: {scattered} of the labels lie on pieces that are far apart, as "
                "when over 255 objects were saved in 8 bits, or masks have stray pixels. Such rows "
                "are slow and mean little. skimage.measure.label gives each piece its own label"
            )


@front_door
def object_features(
    image: Tensor,
    labels: Tensor,
    order: int = 10,
    basis: str = "psept",
    kind: str = "magnitude",
    selection: str = "pyramid",
    powers: int = 3,
    interpolation: str = "bilinear",
    weighting: str = "sqrt",
    disk: str = "tight",
    spacing: tuple[float, float] | None = None,
    pixel_size: float | None = None,
) -> ObjectFeatures:
    """Compute features for each object of a segmented image.

    An object is cut out by its mask, and its disk is centred on the mask's centroid. Its row
    depends on nothing else in the image, and gradients reach `image`. To compare objects of
    different sizes, use `disk="moments"` and radii of 10 px or more; see docs/objects.md.

    Args:
        image: Real `(H, W)` or `(C, H, W)`.
        labels: Whole numbers `(H, W)` or `(1, H, W)`, where 0 is the background.
        order: As in `features`, as are `selection`, `powers`, `interpolation` and `weighting`.
        basis: "psept", or a basis of `moments`. Those use `order` and `kind` only.
        kind: As in `features`; or "embedding" for `embed`, or "texture" for `texture_features`,
            over each object's own mask. These two use none of those options, and are measured in
            pixels, whatever the object's size.
        disk: "tight" is the smallest disk that holds all of the object's pixels. "moments" has 2.5
            times their root-mean-square distance for its radius, which follows the object's size
            smoothly and is hardly moved by a stray pixel.
        spacing: The height and width of a pixel. The features then describe the physical shape,
            and `radii` are in the same unit.
        pixel_size: Texture and the embedding are measured on square pixels of this size, in the
            unit of `spacing`. To compare microscopes or binnings, give all the coarsest one's. The
            other kinds follow each object's size, and do not use it.

    Returns:
        An `ObjectFeatures`, with a row for each label that is present.

    Example:
        >>> labels = torch.zeros(20, 20, dtype=torch.int32)
        >>> labels[2:7, 2:7], labels[10:, 5:] = 7, 3
        >>> objects = object_features(torch.rand(20, 20), labels)
        >>> objects.labels, objects.features.shape
        (tensor([3, 7]), torch.Size([2, 66]))
    """
    if kind in ["shape", "intensity", "colocalization", "profile"]:
        raise ValueError(f"object_features: kind must not be '{kind}' here; use object_table")
    ids, centers, radii, outlines, is_sparse, table = torch.ops.psept._describe_objects(
        image,
        plain_labels(labels),
        [kind],
        order,
        basis,
        selection,
        powers,
        interpolation,
        weighting,
        disk,
        None if spacing is None else list(spacing),
        pixel_size,
    )
    question_labels(outlines[:, 2], count_scattered(outlines, is_sparse))
    channels = image.shape[0] if image.dim() == 3 else 1
    names = object_names(basis, order, kind, selection, powers, channels)
    return ObjectFeatures(ids, table, centers, radii, names)

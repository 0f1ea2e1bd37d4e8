"""Images to features in a scikit-learn pipeline. This needs the extra `psept_torch[sklearn]`."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

import torch
from torch import Tensor

from psept_torch._calls.conversion import plain
from psept_torch._calls.door import warn
from psept_torch._descriptor import Descriptor
from psept_torch._disks import brightness, fit_disk

try:
    import numpy as np
    from numpy.typing import NDArray
    from scipy.sparse import issparse
    from sklearn.base import BaseEstimator, TransformerMixin
    from sklearn.utils.validation import check_is_fitted
except ImportError as error:
    raise ImportError("psept_torch.sklearn needs scikit-learn: pip install scikit-learn") from error

__all__ = ["PSepTTransformer"]

_NAME = "PSepTTransformer"
_PIECE_VALUES = 2**22  # So many pixels are converted and described at a time.


class PSepTTransformer(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Describes each image by rotation-invariant features.

    `X` is a stack of images, or a list of images that may differ in size. The result is a NumPy
    matrix with a row for each, in float32 unless the images are float64. Nothing is learned but the
    number of channels. Rings are "midpoint", so that sizes can be mixed.

    Args:
        kind: "embedding" for `embed`, "texture" for `texture_features`, or as in `features`. All
            but the embedding describe one channel after another.
        order: As in `features`, as are `selection`, `powers` and `weighting`.
        basis: "psept", or a basis of `moments`. Those use `order` and `kind` only.
        channel_axis: Of one image: 0 for `(C, H, W)`, -1 for `(H, W, C)`, or None for `(H, W)`.
        fit_disk: Whether each image gets the disk that `fit_disk` finds for the sum of its
            channels' absolute values. Otherwise it gets the largest centred disk.
        threshold: As in `fit_disk`, for that sum. It is not used without `fit_disk`.
        scales: As in `texture_features`, which uses no other option of the features.
        interpolation: As in `to_polar`. With "bicubic" the centred disk is a pixel smaller, so that
            no tap reads past the image's edge.
        channels: A name for each channel, as in `object_table`.

    Example:
        >>> images = np.random.rand(5, 32, 32, 3)
        >>> transformer = PSepTTransformer(order=4, channel_axis=-1, channels=["r", "g", "b"])
        >>> transformer.fit_transform(images).shape, transformer.get_feature_names_out()[15]
        ((5, 45), 'g_magnitude_n0_m0')
    """

    def __init__(
        self,
        kind: str = "magnitude",
        order: int = 10,
        basis: str = "psept",
        channel_axis: int | None = None,
        *,
        fit_disk: bool = False,
        threshold: float | None = None,
        scales: int = 3,
        selection: str = "pyramid",
        powers: int = 3,
        interpolation: str = "bilinear",
        weighting: str = "sqrt",
        channels: Sequence[str] | None = None,
    ) -> None:
        self.kind = kind
        self.order = order
        self.basis = basis
        self.channel_axis = channel_axis
        self.fit_disk = fit_disk
        self.threshold = threshold
        self.scales = scales
        self.selection = selection
        self.powers = powers
        self.interpolation = interpolation
        self.weighting = weighting
        self.channels = channels

    def fit(self, X: Any, y: Any = None) -> "PSepTTransformer":
        """Check the options, and count the channels of the first image. `y` is not used."""
        first = next(self._pieces(X, most=1))
        count, height, width = first.shape[1:]
        if height <= 8 and min(count, width) >= 16:
            warn(f"{_NAME}: each image is read as {count} channels. Should channel_axis be 0?")
        self._describe(first)
        self._names(count)
        self.n_channels_ = count
        return self

    def transform(self, X: Any) -> NDArray[Any]:
        """Give a matrix with a row for each image."""
        check_is_fitted(self)
        rows = []
        for piece in self._pieces(X):
            if piece.shape[1] != self.n_channels_:
                raise ValueError(
                    f"{_NAME}: images must have {self.n_channels_} channels, as in fit, "
                    f"got {piece.shape[1]}"
                )
            rows.append(self._describe(piece).flatten(1).numpy(force=True))
        return np.concatenate(rows)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Name each column. Pixels have no names, so `input_features` is not used."""
        check_is_fitted(self)
        return np.asarray(self._names(self.n_channels_), dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = True  # It spoils the row of an image whose disk it is in.
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _descriptor(self) -> Descriptor:
        options = vars(self).keys() & {field.name for field in fields(Descriptor)}
        return Descriptor(**{name: getattr(self, name) for name in options})

    def _names(self, count: int) -> list[str]:
        channels = None if self.channel_axis is None else count
        return self._descriptor().columns(_NAME, channels, self.channels)

    @torch.no_grad()
    def _describe(self, images: Tensor) -> Tensor:
        images = images.to(torch.promote_types(images.dtype, torch.float32))
        descriptor = self._descriptor()
        if self.fit_disk:
            return descriptor.layer()(
                images, *fit_disk(brightness(images), threshold=self.threshold)
            )
        radius = (min(images.shape[-2:]) - 1) / 2 - descriptor.margin
        return descriptor.layer(None, radius if descriptor.margin and radius > 0 else None)(images)

    def _pieces(self, images: Any, most: int | None = None) -> Iterator[Tensor]:
        """Yield the images in their order, as tensors (B, C, H, W) of one size each."""
        if self.channel_axis not in (None, 0, -1, 2):
            raise ValueError(
                f"{_NAME}: channel_axis must be None, 0 or -1, for one image, "
                f"got {self.channel_axis!r}"
            )
        is_stack = getattr(images, "ndim", 1) > 1 and not hasattr(images, "iloc")
        is_table = hasattr(images, "columns") or issparse(images)
        if is_table or isinstance(images, str) or not hasattr(images, "__len__"):
            raise TypeError(
                f"{_NAME}: X must be a stack or a list of images, got a {type(images).__name__}"
            )
        if len(images) == 0:
            raise ValueError(f"{_NAME}: X must hold at least one image, got none")
        if is_stack:
            step = most or 1 + _PIECE_VALUES // max(1, int(np.prod(images.shape[1:])))
            for first in range(0, len(images), step):
                yield self._channels_first(_as_tensor(images[first : first + step]))
            return
        for (shape, _), run in itertools.groupby(
            map(_as_tensor, images), lambda x: (x.shape, x.dtype)
        ):
            step = most or 1 + _PIECE_VALUES // max(1, shape.numel())
            while batch := list(itertools.islice(run, step)):
                yield self._channels_first(torch.stack(batch))

    def _channels_first(self, images: Tensor) -> Tensor:
        shape = list(images.shape[1:])
        if images.is_complex() or 0 in shape:
            raise ValueError(
                f"{_NAME}: each image must be real and not empty, got {images.dtype} {shape}"
            )
        if len(shape) != (2 if self.channel_axis is None else 3):
            form = {None: "(H, W)", 0: "(C, H, W)"}.get(self.channel_axis, "(H, W, C)")
            raise ValueError(
                f"{_NAME}: with channel_axis={self.channel_axis}, each image must be {form}, "
                f"got shape {shape}"
            )
        if self.channel_axis is None:
            return images[:, None]
        return images if self.channel_axis == 0 else images.movedim(-1, 1)


def _as_tensor(images: object) -> Tensor:
    tensor = plain(
        _NAME, "each image", np.asarray(images) if isinstance(images, list) else images, Tensor
    )
    assert isinstance(tensor, Tensor)
    return tensor

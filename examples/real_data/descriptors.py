"""Each way to describe images, with its default settings. Channels are described one by one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from benchmarks.haralick import haralick_with_lbp
from psept_torch import MomentFeatures, PSepTFeatures, PSepTTexture, object_features

from .sets import Images

Table = NDArray[Any]  # (N, features)
ZERNIKE_ORDER = 14  # 64 magnitudes, beside PSepT's 66.
TEXTURE, MAGNITUDES, RAW = "Texture", "Magnitudes", "Raw pixels"


def _ours(layer: Callable[[Tensor], Tensor], images: Images, **options: Any) -> Table:
    pixels = torch.from_numpy(images.pixels)
    if images.masks is None:
        return layer(pixels).flatten(1).numpy()
    objects = zip(pixels, torch.from_numpy(images.masks), strict=True)
    return (
        torch.cat([object_features(*pair, **options).features for pair in objects])
        .flatten(1)
        .numpy()
    )


def _haralick(images: Images) -> Table:
    pixels = images.pixels.round().clip(0, 255).astype(np.uint8)
    masks = [None] * len(pixels) if images.masks is None else images.masks
    return np.array(
        [
            np.concatenate([haralick_with_lbp(plane, mask) for plane in planes])
            for planes, mask in zip(pixels, masks, strict=True)
        ]
    )


def _raw(images: Images) -> Table:
    pixels = images.pixels if images.masks is None else images.pixels * images.masks[:, None]
    return pixels.reshape(len(pixels), -1).astype(np.float32)


DESCRIPTORS: dict[str, Callable[[Images], Table]] = {
    TEXTURE: partial(_ours, PSepTTexture(), kind="texture"),
    MAGNITUDES: partial(_ours, PSepTFeatures()),
    "Bispectrum": partial(_ours, PSepTFeatures(kind="bispectrum"), kind="bispectrum"),
    "Zernike": partial(
        _ours, MomentFeatures("zernike", ZERNIKE_ORDER), basis="zernike", order=ZERNIKE_ORDER
    ),
    "Haralick with LBP": _haralick,
    RAW: _raw,
}

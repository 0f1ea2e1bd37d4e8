"""Each way to describe images, with its default settings."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from benchmarks import pretrained
from benchmarks.haralick import haralick_with_lbp
from psept_torch import MomentFeatures, PSepTFeatures, PSepTTexture, embed, object_features

from .sets import Images, Table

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


def _network(load: Callable[[], pretrained.Network], images: Images) -> Table:
    return pretrained.describe(load, torch.from_numpy(images.masked())).numpy()


def _raw(images: Images) -> Table:
    return images.masked().reshape(len(images.pixels), -1)


DESCRIPTORS: dict[str, Callable[[Images], Table]] = {
    "Embedding": partial(_ours, embed, kind="embedding"),
    TEXTURE: partial(_ours, PSepTTexture(), kind="texture"),
    MAGNITUDES: partial(_ours, PSepTFeatures()),
    "Bispectrum": partial(_ours, PSepTFeatures(kind="bispectrum"), kind="bispectrum"),
    "Zernike": partial(
        _ours, MomentFeatures("zernike", ZERNIKE_ORDER), basis="zernike", order=ZERNIKE_ORDER
    ),
    "Haralick with LBP": _haralick,
    RAW: _raw,
}
NETWORKS = {
    "DINOv2-small": partial(_network, pretrained.dinov2),
    "ResNet-18": partial(_network, pretrained.resnet),
}

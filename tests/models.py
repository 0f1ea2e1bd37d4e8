"""One small instance of every module and feature kind, for the tests of each way to deploy."""

import pytest
import torch
from samples import real
from torch import nn

from psept_torch import (
    InversePSepT,
    MomentFeatures,
    PSepT,
    PSepTConv2d,
    PSepTEmbedding,
    PSepTFeatures,
    PSepTLinear,
    PSepTNet,
    PSepTTexture,
    analyze,
    estimate_rotation,
    fit_disk,
    local_features,
    reconstruct,
    rotate,
    to_log_polar,
    warp,
)


class Fitted(nn.Module):
    def __init__(self, layer):
        super().__init__()
        self.layer = layer

    def forward(self, x):
        return self.layer(x, *fit_disk(x.sum(1, keepdim=True), 1.3))


class Aligned(nn.Module):
    def forward(self, x):
        first, second = analyze(x, 3, 4).unbind(1)
        angle, score = estimate_rotation(first, second)
        return rotate(rotate(first, angle), 0.5) * score[:, None, None]


class Local(nn.Module):
    def forward(self, x):
        return local_features(x, 1)


class LogPolar(nn.Module):
    def forward(self, x):
        return to_log_polar(x, inner_radius=0.5)


class Warped(nn.Module):
    def forward(self, x):
        moved = warp(x, x[:, :1, 0, 0], 1.2, x[:, :1, 0, 1:3])
        return warp(moved, 0.3, 0.9, (1.0, -0.5), interpolation="bicubic")


class Reconstructed(nn.Module):
    def forward(self, x):
        return reconstruct(analyze(x, 3, 4), (12, 12), max_steps=2)


# These take (B, 2, H, W) and give real results. Those of the first group take any size.
ANY_SIZE = {
    "magnitude": lambda: PSepTFeatures(4),
    "pooled": lambda: PSepTFeatures(4, "pooled", interpolation="bicubic"),
    "complex": lambda: PSepTFeatures(4, "complex", "square", center=(5, 6.5), radius=5),
    "bispectrum": lambda: PSepTFeatures(4, "bispectrum"),
    "linear": lambda: PSepTLinear(2, 7, order=2),
    "convolution": lambda: PSepTConv2d(2, 6, 3, groups=2, padding_mode="reflect"),
    "fitted_mirror_linear": lambda: Fitted(PSepTLinear(2, 4, order=1, mirror=True)),
    "network": lambda: PSepTNet(2, 3, width=3, depth=2, mirror=True),
    "fitted": lambda: Fitted(PSepTFeatures(4, interpolation="bicubic")),
    "local": Local,
    "log_polar": LogPolar,
    "warped": Warped,
    "texture": lambda: PSepTTexture(2),
    "fitted_texture": lambda: Fitted(PSepTTexture(1)),
    "fitted_embedding": lambda: Fitted(PSepTEmbedding(2)),
    "zernike": lambda: MomentFeatures("zernike", 4),
    "fitted_zernike": lambda: Fitted(MomentFeatures("zernike", 2)),
    "pcet": lambda: MomentFeatures("pcet", 4, "complex", center=(5, 6.5), radius=5),
}
WITH_COMPLEX_VALUES = {
    "analysis": lambda: PSepT(3, 4, n_radial=6, n_angular=20),
    "every_order": PSepT,
    "every_order_fitted": lambda: Fitted(PSepT(interpolation="bicubic")),
    "aligned": Aligned,
    "reconstructed": Reconstructed,
    "round_trip": lambda: nn.Sequential(PSepT(3, 4), InversePSepT((12, 12))),
}
MODELS = ANY_SIZE | WITH_COMPLEX_VALUES


def each_model(models):
    return pytest.mark.parametrize("name", models)


def build(name):
    torch.manual_seed(0)
    return MODELS[name]().eval()


def images(batch, height=12, width=12):
    return real(batch, 2, height, width)(torch.float32)

"""One small instance of every module and feature kind, for the tests of each way to deploy."""

import pytest
import torch
from samples import real
from torch import nn

from psept_torch import InversePSepT, MomentFeatures, PSepT, PSepTFeatures

# These take (B, 2, H, W) and give real results. Those of the first group take any size.
ANY_SIZE = {
    "magnitude": lambda: PSepTFeatures(4),
    "pooled": lambda: PSepTFeatures(4, "pooled", interpolation="bicubic"),
    "complex": lambda: PSepTFeatures(4, "complex", "square", center=(5, 6.5), radius=5),
    "zernike": lambda: MomentFeatures("zernike", 4),
    "pcet": lambda: MomentFeatures("pcet", 4, "complex", center=(5, 6.5), radius=5),
}
WITH_COMPLEX_VALUES = {
    "analysis": lambda: PSepT(3, 4, n_radial=6, n_angular=20),
    "every_order": PSepT,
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

"""The Polar Separable Transform (Singh et al., arXiv 2510.09125) for PyTorch."""

from psept_torch import _rules as _rules
from psept_torch._analysis import analyze, synthesize
from psept_torch._export import decompositions
from psept_torch._features import features
from psept_torch._library import build_info
from psept_torch._modules import InversePSepT, PSepT, PSepTFeatures
from psept_torch._polar import default_grid, from_polar, to_polar
from psept_torch._transform import ipsept, irpsept, psept, rpsept

__version__ = "0.1.0"

__all__ = [
    "InversePSepT",
    "PSepT",
    "PSepTFeatures",
    "analyze",
    "build_info",
    "decompositions",
    "default_grid",
    "features",
    "from_polar",
    "ipsept",
    "irpsept",
    "psept",
    "rpsept",
    "synthesize",
    "to_polar",
]

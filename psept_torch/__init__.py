"""The Polar Separable Transform (Singh et al., arXiv 2510.09125) for PyTorch."""

import sys as _sys

from psept_torch._analysis import analyze, synthesize
from psept_torch._classifier.classifier import load_classifier
from psept_torch._disks import ObjectFeatures, fit_disk, object_features
from psept_torch._embedding import PSepTEmbedding, embed
from psept_torch._features import features
from psept_torch._layers import PSepTConv2d, PSepTLinear
from psept_torch._modules import InversePSepT, PSepT, PSepTFeatures
from psept_torch._moments import MomentFeatures, from_moments, moment_indices, moments
from psept_torch._network import PSepTNet
from psept_torch._polar import default_grid, from_polar, to_log_polar, to_polar
from psept_torch._reconstruct import reconstruct
from psept_torch._registration.register import Registration, register
from psept_torch._registration.rotation import estimate_rotation, rotate
from psept_torch._registration.template import Matches, find_template
from psept_torch._registration.warp import warp
from psept_torch._runtime.export import decompositions
from psept_torch._runtime.library import build_info
from psept_torch._runtime.plan_cache import clear_plan_cache, plan_cache_bytes, set_plan_cache_limit
from psept_torch._table import object_table
from psept_torch._texture import PSepTTexture, local_features, texture_features
from psept_torch._transform import ipsept, irpsept, psept, rpsept

# Pickles and torch.fx graphs name the file that defines a function, so released names must resolve.
_MOVED = {
    "_alignment": rotate,
    "_export": decompositions,
    "_library": build_info,
    "_plan_cache": plan_cache_bytes,
    "_warp": warp,
}
_sys.modules.update({f"{__name__}.{old}": _sys.modules[f.__module__] for old, f in _MOVED.items()})

__version__ = "0.2.0"

__all__ = [
    "InversePSepT",
    "Matches",
    "MomentFeatures",
    "ObjectFeatures",
    "PSepT",
    "PSepTConv2d",
    "PSepTEmbedding",
    "PSepTFeatures",
    "PSepTLinear",
    "PSepTNet",
    "PSepTTexture",
    "Registration",
    "analyze",
    "build_info",
    "clear_plan_cache",
    "decompositions",
    "default_grid",
    "embed",
    "estimate_rotation",
    "features",
    "find_template",
    "fit_disk",
    "from_moments",
    "from_polar",
    "ipsept",
    "irpsept",
    "load_classifier",
    "local_features",
    "moment_indices",
    "moments",
    "object_features",
    "object_table",
    "plan_cache_bytes",
    "psept",
    "reconstruct",
    "register",
    "rotate",
    "rpsept",
    "set_plan_cache_limit",
    "synthesize",
    "texture_features",
    "to_log_polar",
    "to_polar",
    "warp",
]

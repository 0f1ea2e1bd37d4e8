"""The sections of the report. Each returns Markdown, and its docstring introduces it."""

from collections.abc import Callable

from ..settings import Settings
from .accuracy import accuracy
from .baselines import baselines, large_moments
from .cuda import cuda
from .disks import disks
from .files import files
from .first_call import first_call
from .magnitudes import awkward, backward, headline, single
from .memory import memory
from .objects import object_growth, objects
from .other_calls import other_calls
from .registration import all_pairs, registration, registration_limits
from .resampling import resampling
from .scaling import scaling
from .sizes import sizes
from .texture import texture
from .transform import transform
from .ways import ways

SECTIONS: dict[str, Callable[[Settings], str]] = {
    "headline": headline,
    "awkward": awkward,
    "backward": backward,
    "single": single,
    "disks": disks,
    "resampling": resampling,
    "other-calls": other_calls,
    "ways": ways,
    "transform": transform,
    "scaling": scaling,
    "first-call": first_call,
    "memory": memory,
    "sizes": sizes,
    "baselines": baselines,
    "large-moments": large_moments,
    "texture": texture,
    "objects": objects,
    "object-growth": object_growth,
    "registration": registration,
    "registration-limits": registration_limits,
    "all-pairs": all_pairs,
    "files": files,
    "accuracy": accuracy,
    "cuda": cuda,
}

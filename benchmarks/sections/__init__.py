"""The sections of the report. Each returns Markdown, and its docstring introduces it."""

from collections.abc import Callable

from ..settings import Settings
from .accuracy import accuracy
from .baselines import baselines
from .first_call import first_call
from .magnitudes import awkward, backward, cuda, headline, single
from .memory import memory
from .objects import objects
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
    "ways": ways,
    "transform": transform,
    "scaling": scaling,
    "first-call": first_call,
    "memory": memory,
    "sizes": sizes,
    "baselines": baselines,
    "texture": texture,
    "objects": objects,
    "accuracy": accuracy,
    "cuda": cuda,
}

"""The sections of the report. Each returns Markdown, and its docstring introduces it."""

from collections.abc import Callable
from importlib import import_module

from ..settings import Settings

# The module of each section. It is imported only when the section runs, since it needs its peers.
SECTIONS = {
    "headline": "magnitudes",
    "awkward": "magnitudes",
    "backward": "magnitudes",
    "single": "magnitudes",
    "disks": "disks",
    "resampling": "resampling",
    "other-calls": "other_calls",
    "ways": "ways",
    "transform": "transform",
    "scaling": "scaling",
    "first-call": "first_call",
    "memory": "memory",
    "sizes": "sizes",
    "baselines": "baselines",
    "large-moments": "baselines",
    "texture": "texture",
    "embedding": "embedding",
    "in-a-network": "networks",
    "objects": "objects",
    "profiles": "profiles",
    "object-growth": "objects",
    "registration": "registration",
    "registration-limits": "registration",
    "film": "film",
    "templates": "templates",
    "all-pairs": "registration",
    "files": "files",
    "slides": "slides",
    "view": "view",
    "accuracy": "accuracy",
    "cuda": "cuda",
}


def load_section(name: str) -> Callable[[Settings], str]:
    module = import_module(f"{__name__}.{SECTIONS[name]}")
    section: Callable[[Settings], str] = getattr(module, name.replace("-", "_"))
    return section

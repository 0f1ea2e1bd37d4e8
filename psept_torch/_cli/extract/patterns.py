"""What the named groups of --pattern and --mask-pattern mean."""

import re
from collections.abc import Callable
from unicodedata import normalize

from psept_torch._cli.extract.scenes import file_and_scene
from psept_torch.io._axes import by_time

CHANNEL = "channel"
COMPARTMENT = "compartment"
SLICE = "z"


def key_names(pattern: str | None, stack: str | None = None) -> list[str]:
    """The named groups that become columns."""
    joined = (CHANNEL, SLICE) if by_time(stack) else (CHANNEL,)
    return [name for name in re.compile(pattern or "").groupindex if name not in joined]


def joins_compartments(pattern: str | None, mask_pattern: str | None) -> bool:
    """A group of this name that the images have too is a column like any other."""
    return COMPARTMENT in set(key_names(mask_pattern)) - set(key_names(pattern))


def mask_keys(pattern: str | None, mask_pattern: str | None) -> list[str]:
    """The named groups by which a field finds its masks."""
    joins = joins_compartments(pattern, mask_pattern)
    return [name for name in key_names(mask_pattern) if not (joins and name == COMPARTMENT)]


def joins_channels(pattern: str | None) -> bool:
    return CHANNEL in re.compile(pattern or "").groupindex


def matcher(pattern: str) -> Callable[[str], re.Match[str] | None]:
    """A scene is searched as `file/scene`, and then as its file, whose end may be asked for."""
    search = re.compile(normalize("NFC", pattern)).search

    def match(name: str) -> re.Match[str] | None:
        file, scene = file_and_scene(normalize("NFC", name))
        return (search(f"{file}/{scene}") if scene else None) or search(file)

    return match


def keys_of(match: re.Match[str], names: list[str]) -> tuple[str, ...]:
    return tuple(match[name] or "" for name in names)


def described(names: list[str], keys: tuple[str, ...]) -> str:
    return ", ".join(f"{name} {key}" for name, key in zip(names, keys, strict=True))

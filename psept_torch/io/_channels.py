"""From the planes that a file holds to the channels that were asked for."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from psept_torch._colour import luminance
from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Array, Stored

Wanted = int | Sequence[str] | None


def as_word(name: str) -> str:
    """A channel's name as part of a column's."""
    return re.sub(r"[^\w.-]+", "_", name).strip("_.-")


def names_of(own: Sequence[str], count: int) -> tuple[str, ...] | None:
    """Give a file's names for its `count` channels. A blank or doubled one gets its place added."""
    words = [as_word(name) for name in own]
    counts = Counter(word.casefold() for word in words if word)
    if len(words) != count or 1 not in counts.values():
        return None
    names = tuple(
        word if counts[word.casefold()] == 1 else f"{word or 'channel'}_{place}"
        for place, word in enumerate(words)
    )
    return names if len({name.casefold() for name in names}) == count else None


def places_by_name(
    names: Sequence[str], stored: Sequence[str], wanted: Sequence[str]
) -> list[int] | None:
    """Where each wanted channel is, or None if the user has new names for all of them in turn."""
    own, plain, keys = (
        [as_word(name).casefold() for name in given] for given in (names, stored, wanted)
    )
    if set(keys) <= set(own):
        return [own.index(key) for key in keys]
    known = [(place, key) for place, key in enumerate(keys) if key in own or key in plain]
    if len(keys) == len(own) and all(key in (own[place], plain[place]) for place, key in known):
        return None
    raise ReadError(f"`channels` names {', '.join(wanted)}, and its own are {', '.join(names)}")


def fit_count(
    planes: Array, count: int | None, stored: Stored, kind: str, alpha: str | None, notes: list[str]
) -> Array:
    """Give `count` channels, where one means grey and None all that the file has but opacity."""
    if len(planes) == count:  # Writers call the fourth of any four channels alpha.
        return planes
    if stored.alpha and kind == "S":
        planes = _without_alpha(planes, alpha)
    if stored.spare and count is not None and kind == "S":
        planes, spare = planes[: -stored.spare], planes[-stored.spare :]
        if spare.min() != spare.max():
            notes.append(
                "its samples beside the colours are left out; `channels` can name them all"
            )
    if count in (None, len(planes)):
        return planes
    if count != 1:
        raise ReadError(f"`channels` names {count} channels, and it has {len(planes)}")
    if kind == "C" or len(planes) != 3:
        raise ReadError(
            f"its {len(planes)} channels are not the colours of one picture; name each with "
            "`channels`"
        )
    is_photograph = kind == "S" and not stored.maybe_stains and planes.dtype == np.uint8
    if not is_photograph and (planes[1:] != planes[0]).any():
        notes.append(
            "its three channels are mixed to grey as red, green and blue; if they are stains or "
            "bands, name each with `channels`"
        )
    with np.errstate(invalid="ignore"):
        return np.asarray(luminance(*planes.astype(np.float64)))[None]


def _without_alpha(planes: Array, alpha: str | None) -> Array:
    colours, opacity = planes[:-1], planes[-1]
    if alpha == "ignore":
        return colours
    is_integer = planes.dtype.kind in "iu"
    peak = opacity.max()
    # An 8-bit picture keeps its opacity of 255 when it is saved in a wider type.
    opaque = 255 if peak == 255 else np.iinfo(planes.dtype).max if is_integer else 1
    if not colours[:, opacity != opaque].any():
        return colours
    if not 0 <= opacity.min() <= peak <= opaque or (opaque > 255 and 0 < peak <= opaque / 2):
        raise ReadError(
            f"its alpha channel reaches {peak}, where {planes.dtype} is opaque at {opaque}; pass "
            "`alpha='ignore'`, or name it among `channels` if it is a measurement"
        )
    if alpha == "multiply":
        return np.asarray(colours * (opacity.astype(np.float64) / opaque))
    raise ReadError(
        "it has transparent pixels that are not black; pass `alpha='multiply'` to lay it on black "
        "or `alpha='ignore'` to keep their colours"
    )

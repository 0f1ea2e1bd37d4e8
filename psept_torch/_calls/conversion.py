"""From what users hold to the plain values that a parameter's annotation names."""

import math
import operator
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn


class ArgumentTypeError(TypeError, RuntimeError):
    """An argument has the wrong type. The dispatcher raises RuntimeError for that, so it is one."""


class _MismatchError(Exception):
    """The value is not of the kind that was tried. Its argument, if any, is a remedy."""


def _is_array(value: object) -> bool:
    return hasattr(value, "__array__") or hasattr(value, "__array_interface__")


# These take NaN for missing data, and so take masked pixels too.
_WITH_MISSING_DATA = ("find_template", "register", "warp")


def _mask_of(value: object) -> Any:
    """Give the mask of one of NumPy's or astropy's arrays, or None if nothing is masked."""
    mask = getattr(value, "mask", None)
    is_mask = _is_array(value) and getattr(getattr(mask, "dtype", None), "kind", "") in (
        "b",
        "i",
        "u",
    )
    return mask if mask is not None and is_mask and mask.any() else None


def _masked_as_nan(value: object) -> object:
    if (mask := _mask_of(value)) is None:
        return value
    import numpy as np

    pixels = np.asarray(value)
    return np.where(mask, np.nan, pixels.astype(np.result_type(pixels, np.float32)))


def _from_array(value: object) -> Tensor:
    import numpy as np

    if _mask_of(value) is not None:
        raise _MismatchError("Say what the masked pixels are, as with .filled(0)")
    if getattr(value, "mode", None) in ("P", "PA"):  # Pillow would give the palette's indices.
        raise _MismatchError(
            "It has a palette: take its colours with .convert('RGB') or .convert('L'), or its "
            "indices with np.asarray"
        )
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise _MismatchError(f"It holds {array.dtype}, not numbers")
    widest = {"f": 8, "c": 16}.get(array.dtype.kind, 8)
    dtype = np.dtype(f"{array.dtype.kind}{min(array.itemsize, widest)}")
    has_plain_strides = all(step >= 0 and step % array.itemsize == 0 for step in array.strides)
    if array.dtype != dtype or not (
        array.flags.writeable and array.flags.aligned and has_plain_strides
    ):
        array = array.astype(dtype, order="C")
    return torch.from_numpy(array.view(dtype))  # The view turns a C long long into int64.


def _tensor(value: object) -> Tensor:
    if isinstance(value, Tensor):
        # A subclass with a dispatch of its own, as a tracer's has, is more than its data.
        is_tag = type(value).__torch_dispatch__ is Tensor.__torch_dispatch__
        is_plain = type(value) in (Tensor, nn.Parameter)
        return value.as_subclass(Tensor) if is_tag and not is_plain else value
    if _is_array(value):
        return _from_array(value)
    if isinstance(value, list | tuple):
        raise _MismatchError("Make one array of it, as with np.stack or torch.tensor")
    raise _MismatchError


def _integer(value: Any) -> object:
    if isinstance(value, torch.SymInt):
        return value
    if isinstance(value, float):
        raise _MismatchError(*[f"Write {int(value)} for {value}"] if value.is_integer() else [])
    try:
        whole = operator.index(value)
    except TypeError:
        if isinstance(value, Tensor):
            raise _MismatchError(
                "Pass a disk by keyword, as center=center, radius=radius"
            ) from None
        # The dispatcher takes NumPy's other floats for integers.
        if not (_is_array(value) and getattr(value, "is_integer", lambda: False)()):
            raise _MismatchError from None
        whole = int(value)
    if not -(2**63) <= whole < 2**63:
        raise _MismatchError("It is too large")
    return whole


def _number(value: Any) -> object:
    if isinstance(value, torch.SymInt | torch.SymFloat):
        return value
    is_one = getattr(value, "ndim", 0) == 0 and hasattr(value, "__float__")
    is_real = getattr(getattr(value, "dtype", None), "kind", "f") in "biuf"
    if isinstance(value, Tensor) and value.numel() == 1:
        return _tensor(value)  # The function knows whether it can keep a gradient.
    if isinstance(value, Tensor) or not (is_one and is_real):
        raise _MismatchError
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if not isinstance(value, str):
        raise _MismatchError
    return str.__str__(value)  # An enum's own would give its name.


def _truth(value: object) -> bool:
    if math.prod(getattr(value, "shape", ())) != 1:
        raise _MismatchError
    return bool(value)


def _none(value: object) -> None:
    if value is not None:
        raise _MismatchError


def _entries(value: Any) -> Sequence[object]:
    """Give the entries of a sequence of any length, which the operators check themselves."""
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return value
    if _is_array(value) and getattr(value, "ndim", 0) == 1:
        return list(value)
    raise _MismatchError


def _integers(value: object) -> object:
    return tuple(_integer(entry) for entry in _entries(value))


def _numbers(value: object) -> object:
    if isinstance(value, Tensor):  # Its entries would lose their gradients.
        raise _MismatchError
    return tuple(_number(entry) for entry in _entries(value))


def _texts(value: object) -> object:
    return [str(entry) for entry in _entries(value)]


def _named_tensors(value: object) -> object:
    if not isinstance(value, Mapping):
        raise _MismatchError
    return {_text(name): _tensor(entry) for name, entry in value.items()}


# Each annotation has a converter and a name for messages. They are tried in this order.
_KINDS: dict[object, tuple[Callable[[Any], object], str]] = {
    types.NoneType: (_none, ""),
    int: (_integer, "one integer"),
    float: (_number, "a number"),
    bool: (_truth, "a truth value"),
    str: (_text, "a string"),
    tuple[int, int]: (_integers, "a pair of integers"),
    tuple[float, float]: (_numbers, "a pair of numbers"),
    Sequence[str]: (_texts, "a list of strings"),
    Tensor: (_tensor, "a tensor or an array"),
    Mapping[str, Tensor]: (_named_tensors, "a dict of those"),
}


def _shown(value: object) -> str:
    if isinstance(value, Tensor) or (_is_array(value) and getattr(value, "ndim", 0) > 0):
        return f"a {type(value).__name__} of shape {list(getattr(value, 'shape', ()))}"
    text = repr(value)
    return text if len(text) <= 40 else f"a {type(value).__name__}"


def plain(caller: str, name: str, value: object, annotation: object) -> object:
    """Convert an argument, or say what it must be. An unlisted annotation lets all pass."""
    is_union = (
        isinstance(annotation, types.UnionType) or typing.get_origin(annotation) is typing.Union
    )
    allowed = typing.get_args(annotation) if is_union else (annotation,)
    if not all(kind in _KINDS for kind in allowed):
        return value
    if caller in _WITH_MISSING_DATA and annotation is Tensor:
        value = _masked_as_nan(value)
    remedies: list[str] = []
    for kind, (convert, _) in _KINDS.items():
        if kind in allowed:
            try:
                return convert(value)
            except _MismatchError as mismatch:
                remedies += mismatch.args
    rule = " or ".join(words for kind, (_, words) in _KINDS.items() if kind in allowed and words)
    sentences = [f"{caller}: {name} must be {rule}, got {_shown(value)}", *remedies[:1]]
    raise ArgumentTypeError(". ".join(sentences)) from None

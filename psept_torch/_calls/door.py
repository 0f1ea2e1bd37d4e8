"""The front door: what every public function and constructor does before its own work.

Arrays, NumPy numbers and subclasses that clash become plain values, a wrong type gets our own
message, and `torch.fx` records the call as one node. Plain arguments go straight in, and are looked
at only if the call fails. TorchScript and the compiler see the function behind the door.
"""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args, get_origin

import torch
from torch import Tensor, fx, nn
from torch.compiler import is_dynamo_compiling

from psept_torch._calls.conversion import ArgumentTypeError, plain

Function = TypeVar("Function", bound=Callable[..., Any])

_PLAIN = frozenset({Tensor, nn.Parameter, int, float, bool, str, tuple, type(None), torch.Size})
_CHANNELS_FIRST = (
    "Move the channel axis before the height, as with image.movedim(-1, -3) or "
    "np.moveaxis(image, -1, -3)"
)
_ONE_INPUT = (
    "If this is a layer, its second input is a centre, and not a label. In torchvision's "
    "v2.Compose, wrap it as v2.Lambda(layer, tv_tensors.Image)"
)


def _goes_straight_in(values: tuple[object, ...]) -> bool:
    """Whether no value needs converting. A tensor subclass keeps its type unless the call fails."""
    return _PLAIN.issuperset(map(type, values)) or all(
        type(value) in _PLAIN or isinstance(value, Tensor) for value in values
    )


def _proxies_in(value: Any) -> list[fx.Proxy]:
    proxies: list[fx.Proxy] = []
    fx.node.map_aggregate(value, lambda x: proxies.append(x) if isinstance(x, fx.Proxy) else None)
    return proxies


def _has_channels_last(image: object) -> bool:
    """Whether an image's last axis is so short, beside the two before it, that it cannot be W."""
    if not isinstance(image, Tensor) or image.dim() < 3 or torch.jit.is_tracing():
        return False
    *_, height, width, channels = image.shape
    return type(channels) is int and 0 < channels <= 8 and min(height, width) >= 16


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Blame the first caller outside this package and torch."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (
        "psept_torch",
        "torch",
    ):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def _is_class_label(center: object) -> bool:
    """Whether a centre looks like the label that a pipeline passes on beside its image."""
    if isinstance(center, Tensor):
        return center.dim() < 2 and not center.is_floating_point() and center.shape != (2,)
    return isinstance(center, int)


def _is_unchanged(before: object, after: object) -> bool:
    """Whether conversion left an argument such that a call would fail on it in the same way."""
    if type(before) is type(after) is tuple:
        return all(map(_is_unchanged, before, after))
    return before is after or (type(before) is int and type(after) is float and abs(before) < 2**53)


class _Door:
    def __init__(self, function: Callable[..., Any], caller: str) -> None:
        self.function = function
        self.caller = caller
        self.signature = inspect.signature(function)
        # Where there are labels, the operator knows from their size where the channels are.
        parameters = list(self.signature.parameters)
        self.takes_images = parameters[0] == "image" and "labels" not in parameters

    def bind(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
        try:
            return self.signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise TypeError(f"{self.caller}: {error}") from None

    def convert(self, arguments: dict[str, Any]) -> None:
        for name, value in arguments.items():
            annotation = self.signature.parameters[name].annotation
            if not _proxies_in(value):
                arguments[name] = plain(self.caller, name, value, annotation)

    def disguise(self, wrapper: Callable[..., Any]) -> Any:
        functools.update_wrapper(wrapper, self.function)
        vars(wrapper)["__signature__"] = self.signature
        # The compiler limits how often it compiles one code object, so each wrapper gets its own.
        wrapper.__code__ = wrapper.__code__.replace(co_name=self.function.__name__)
        return wrapper

    def call(self, arguments: dict[str, Any], failure: Exception | None) -> Any:
        """Convert every argument and make the call, unless it would only repeat `failure`."""
        given = dict(arguments)
        try:
            self.convert(arguments)
            if failure and all(map(_is_unchanged, given.values(), arguments.values())):
                raise failure
            return self.function(**arguments)
        except (ArgumentTypeError, ValueError) as error:
            self._add_remedy(error, arguments)
            raise
        finally:
            del failure  # Its traceback holds this frame, and the cycle would keep the tensors.

    def _add_remedy(self, error: Exception, arguments: dict[str, Any]) -> None:
        """Name a likely cause that the error cannot know of, unless an inner door has done so."""
        if _is_class_label(arguments.get("center")):
            remedy = _ONE_INPUT
        elif self.takes_images and _has_channels_last(arguments.get("image")):
            remedy = _CHANNELS_FIRST
        else:
            return
        if "remedy" not in vars(error):
            vars(error)["remedy"] = remedy
            error.args = (f"{error}. {remedy}",)


def front_door(function: Function, caller: str | None = None) -> Function:
    """Put a function behind the door, as `caller`.

    A call that fails is made again if converting its arguments changes any of them.
    """
    door = _Door(function, caller or function.__name__)
    returned = door.signature.return_annotation
    results = len(get_args(returned)) if get_origin(returned) is tuple else 0

    def enter(*args: Any, **kwargs: Any) -> Any:
        if is_dynamo_compiling():
            return function(*args, **kwargs)
        result = image = failure = None
        if _goes_straight_in((*args, *kwargs.values()) if kwargs else args):
            try:
                result, image = function(*args, **kwargs), args[0] if args else kwargs.get("image")
            except (AttributeError, OverflowError, RuntimeError, TypeError, ValueError) as error:
                failure = error
        if result is None:
            arguments = door.bind(args, kwargs)
            if proxies := _proxies_in(arguments):
                door.convert(arguments)
                node = torch.overrides.handle_torch_function(enter, proxies, **arguments)
                # A node cannot be unpacked with a star, but a tuple of nodes can.
                return tuple(node[i] for i in range(results)) if results else node
            try:
                result, image = door.call(arguments, failure), arguments.get("image")
            finally:
                del failure  # The same holds here as in `_Door.call`.
        if door.takes_images and _has_channels_last(image):
            shape = list(cast(Tensor, image).shape)
            warn(f"{door.caller}: image of shape {shape} is read as (..., H, W). {_CHANNELS_FIRST}")
        return result

    enter.__prepare_scriptable__ = lambda: function  # type: ignore[attr-defined]
    return cast(Function, door.disguise(enter))


def on_behalf_of(caller: str) -> Callable[[Function], Function]:
    """`front_door` for the function that does a module's work."""
    return functools.partial(front_door, caller=caller)


def _takes_disks(module: nn.Module) -> bool:
    return "center" in inspect.signature(module.forward).parameters


def plain_options(constructor: Function) -> Function:
    """Convert a constructor's arguments, so that a module's attributes are plain values."""
    door = _Door(constructor, constructor.__qualname__.partition(".")[0])

    def converted(args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
        arguments = door.bind(args, kwargs)
        for name, rule in (("center", "a pair of numbers"), ("radius", "a number")):
            if isinstance(arguments.get(name), Tensor) and _takes_disks(args[0]):
                raise ArgumentTypeError(
                    f"{door.caller}: {name} must be {rule}, got a tensor. Pass tensor disks to "
                    "forward, as in layer(image, center, radius)"
                )
        door.convert(arguments)
        return arguments

    def enter(*args: Any, **kwargs: Any) -> None:  # The compiler could not take `door` in here.
        if not is_dynamo_compiling():
            args, kwargs = (), converted(args, kwargs)
        constructor(*args, **kwargs)

    return cast(Function, door.disguise(enter))

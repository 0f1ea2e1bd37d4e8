"""What the operators count in `FlopCounterMode`. docs/arrays.md has the formulas."""

import math
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

import torch

from psept_torch._runtime.library import OPERATORS

_COUNTER = "torch.utils.flop_counter"

Options = dict[str, Any]  # An operator's arguments by name, with shapes for tensors.


def _taps(options: Options) -> int:
    return 4 if options["interpolation"] == "bilinear" else 16


def _grid(options: Options) -> tuple[int, int]:
    orders = options["n_max"], options["m_max"]
    default = (
        torch.ops.psept._default_grid(
            options["size"],
            *((None, None) if options.get("selection") else orders),
            options["radius"],
            orders[0] if options.get("selection") else None,
        )
        if None in (options["n_radial"], options["n_angular"])
        else (0, 0)
    )
    return options["n_radial"] or default[0], options["n_angular"] or default[1]


def _sums(options: Options, coefficients: int) -> int:
    """The angular and radial sums of one plane, as two real matrix products."""
    rings, angles = _grid(options)
    return int(4 * rings * (angles * (options["m_max"] + 1) + coefficients))


# Each formula takes the options and the shape of the forward direction's result.


def _resample(options: Options, result: Sequence[int]) -> int:
    return 2 * _taps(options) * math.prod(result)


def _analyze(options: Options, result: Sequence[int]) -> int:
    rank = 2 if options["selection"] else 3
    sampling = 2 * _taps(options) * math.prod(_grid(options))
    return math.prod(result[:-rank]) * (sampling + _sums(options, math.prod(result[-rank:-1])))


def _synthesize(options: Options, result: Sequence[int]) -> int:
    coefficients = (options["n_max"] + 1) * (options["m_max"] + 1)
    return math.prod(result[:-2]) * _sums(options, coefficients) + _resample(options, result)


def _transform(options: Options, result: Sequence[int]) -> int:
    samples = options["n_radial"] * options["n_angular"]
    factor = 2.5 if options["one_sided"] else 5
    return math.prod(result[:-2]) * round(factor * samples * math.log2(samples))


def _moments(options: Options, result: Sequence[int]) -> int:
    return int(2 * math.prod(result) * math.prod(options["size"]))


def _responses(_options: Options, result: Sequence[int]) -> int:
    return 2 * 25 * math.prod(result)


def _respond(image: Sequence[int], planes: int) -> int:
    """What `_responses` counts for so many planes, or scales of a plane, of this size."""
    return 2 * 25 * 15 * image[-2] * image[-1] * planes


def _texture(options: Options, result: Sequence[int]) -> int:
    return _respond(options["image"], math.prod(result[:-1]) * options["scales"])


def _embedding(options: Options, result: Sequence[int]) -> int:
    channels = options["image"][-3]
    planes = {1: 1, 2: 4}.get(channels, 1 + channels)
    products = 2 * (21 + 8 * planes) ** 2 * math.prod(options["image"][-2:])
    return math.prod(result[:-1]) * (_respond(options["image"], 3 * planes) + products)


def _local_maps(options: Options, result: Sequence[int]) -> int:
    return _respond(options["image"], math.prod(result[:-3]))


def _log_polar(options: Options, result: Sequence[int]) -> int:
    fine_angles = options["n_angular"] * options["angles_per_cell"]
    return _resample(options, [*result[:-2], options["fine_rings"], fine_angles])


_Formula = Callable[[Options, Sequence[int]], int]
_FORMULAS: dict[str, _Formula] = {
    "_analyze": _analyze,
    "_analyze_at": _analyze,
    "_embedding": _embedding,
    "_from_polar": _resample,
    "_local_maps": _local_maps,
    "_log_polar": _log_polar,
    "_moments": _moments,
    "_responses": _responses,
    "_synthesize": _synthesize,
    "_texture": _texture,
    "_to_polar": _resample,
    "_to_polar_at": _resample,
    "_transform": _transform,
}


def _count(op: Any, formula: _Formula, *args: Any, out_shape: Sequence[int], **kwargs: Any) -> int:
    defaults = {argument.name: argument.default_value for argument in op.default._schema.arguments}
    options = defaults | dict(zip(defaults, args, strict=False)) | kwargs
    if options.get("adjoint"):
        return formula(options, options["input"])
    return formula(options, options.get("grad", out_shape))


def _register(counter: ModuleType) -> None:
    for name, formula in _FORMULAS.items():
        for direction in {name, f"{name}_backward"}.intersection(OPERATORS):
            op = getattr(torch.ops.psept, direction)
            if op not in counter.flop_registry:
                counter.register_flop_formula(op)(partial(_count, op, formula))


class _OnImport(Loader):
    """Registers the formulas once someone imports the counter, and then removes itself.

    Importing the counter ourselves would import Triton, and so slow every program's start.
    """

    loader: Loader

    def find_spec(self, name: str, *_where: object) -> ModuleSpec | None:
        if name != _COUNTER:
            return None
        spec = PathFinder.find_spec(name, torch.utils.__path__)
        if spec is not None and spec.loader is not None:
            self.loader, spec.loader = spec.loader, self
        return spec

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self.loader
        self.loader.exec_module(module)
        _register(module)
        sys.meta_path.remove(self)


if _COUNTER in sys.modules:
    _register(sys.modules[_COUNTER])
else:
    sys.meta_path.insert(0, _OnImport())

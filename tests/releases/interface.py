"""What a release offers, as plain data. record.py stores it, and test_releases.py compares it."""

import argparse
import importlib
import inspect
from pathlib import Path
from unittest import mock

import torch

import psept_torch
import psept_torch.io
import psept_torch.sklearn

ROOT = Path(__file__).parents[2]
EXAMPLES = [
    "align",
    "export",
    "extract",
    "paper.__main__",
    "predict",
    "real_data.__main__",
    "rotated_mnist",
    "train",
]


def schemas():
    names = sorted(set(torch.ops.psept._operator_names()) - {"_reverse_emulated_threads"})
    return {name: str(getattr(torch.ops.psept, name).default._schema) for name in names}


def public_names():
    for prefix, module in [("", psept_torch), ("io.", psept_torch.io), ("", psept_torch.sklearn)]:
        for name in module.__all__:
            yield prefix + name, getattr(module, name)


def callables():
    for name, value in public_names():
        if inspect.isclass(value) and issubclass(value, Exception):
            continue
        yield name, value
        for method in ("forward", "feature_names", "reset_parameters", "fit", "transform"):
            if hasattr(value, method):
                yield f"{name}.{method}", getattr(value, method)


def signatures():
    """The parameters of each, as in "order=10". A keyword-only one starts with a star."""

    def describe(parameter):
        star = "*" * (parameter.kind == parameter.KEYWORD_ONLY)
        return star + str(parameter.replace(annotation=parameter.empty))

    return {
        name: [describe(parameter) for parameter in inspect.signature(value).parameters.values()]
        for name, value in callables()
    }


def flags(example):
    """The flags of an example script, with their defaults."""
    main = importlib.import_module(example).main
    stop = {"autospec": True, "side_effect": InterruptedError}
    with mock.patch.object(argparse.ArgumentParser, "parse_args", **stop) as parse_args:
        try:
            main()
        except InterruptedError:
            parser = parse_args.call_args.args[0]
    defaults = {flag: str(a.default) for a in parser._actions for flag in a.option_strings}
    return {flag: default.replace(str(ROOT), ".") for flag, default in defaults.items()}


def layout(value):
    """Nested data, with each tensor replaced by its type and shape."""
    if isinstance(value, torch.Tensor):
        return {"tensor": str(value.dtype).removeprefix("torch."), "shape": list(value.shape)}
    if isinstance(value, dict):
        return {key: layout(item) for key, item in value.items()}
    return value


def filled(value):
    """The inverse of `layout`, with ones in every tensor."""
    if not isinstance(value, dict):
        return value
    if "tensor" in value:
        return torch.ones(value["shape"], dtype=getattr(torch, value["tensor"]))
    return {key: filled(item) for key, item in value.items()}

"""The operators as the dispatcher sees them: schemas, shapes without data, and opcheck."""

import inspect

import pytest
import reference
import torch
from samples import SAMPLES, SMALL, TYPICAL, each, first_of_each

import psept_torch

ON_A_GIVEN_GRID = first_of_each([s for s in SMALL if "n_radial" in s.kwargs], lambda s: s.name)
STRIDED = first_of_each([s for s in SMALL if s.input.layout == "transposed"], lambda s: s.name)


def operator(name):
    return getattr(torch.ops.psept, name).default


def parameters(function):
    return [(p.name, p.default) for p in inspect.signature(function).parameters.values()]


@each(TYPICAL + ON_A_GIVEN_GRID + STRIDED)
def test_operators_pass_opcheck(sample, device):
    x = sample.input(device=device).requires_grad_()
    outcomes = torch.library.opcheck(operator(sample.name), (x,), sample.kwargs)
    assert set(outcomes.values()) == {"SUCCESS"}


@each(SAMPLES)
def test_meta_tensors_get_the_shape_and_type_of_the_result(sample):
    x = sample.input(torch.float32)
    meta, result = sample(x.to("meta")), sample(x)
    assert meta.is_meta
    assert (meta.shape, meta.dtype) == (result.shape, result.dtype)


@pytest.mark.parametrize("name", sorted({sample.name for sample in SAMPLES}))
def test_function_and_operator_take_the_documented_arguments(name):
    schema = [
        (a.name, a.default_value if a.has_default_value() else inspect.Parameter.empty)
        for a in operator(name)._schema.arguments
    ]
    assert parameters(getattr(psept_torch, name)) == schema == parameters(getattr(reference, name))


def test_build_info_describes_the_library():
    info = psept_torch.build_info()
    assert info["torch"].split(".")[:2] == torch.__version__.split(".")[:2]
    assert info["cpu"] in {"AVX512", "AVX2", "DEFAULT"}
    assert isinstance(info["cuda"], bool)

"""Scripting and tracing, where torch still has them."""

import io

import pytest
import torch
from accuracy import assert_matches
from models import MODELS, build, each_model, images
from samples import SMALL, TYPICAL, each, first_of_each, value_and_gradient

import psept_torch

pytestmark = [
    pytest.mark.skipif(not hasattr(torch.jit, "script"), reason="this torch has no TorchScript"),
    pytest.mark.filterwarnings("ignore:.*torch.jit.*(deprecated|removed)"),
]

OFF_CENTRE = first_of_each([s for s in SMALL if "center" in s.kwargs], lambda s: s.name)


def saved_and_loaded(module):
    file = io.BytesIO()
    torch.jit.save(module, file)
    file.seek(0)
    return torch.jit.load(file)


@each(TYPICAL + OFF_CENTRE)
def test_functions_script(sample, device):
    scripted = torch.jit.script(getattr(psept_torch, sample.name))
    x = sample.input(torch.float32, device)
    result = value_and_gradient(lambda x: scripted(x, **sample.kwargs), x)
    for actual, expected in zip(result, value_and_gradient(sample, x), strict=True):
        assert_matches(actual, expected, 1e-5)


@each_model(MODELS)
def test_scripted_model_loads_and_takes_any_size(name, device):
    model = build(name).to(device)
    loaded = saved_and_loaded(torch.jit.script(model))
    for x in [images(2), images(5, 15, 13), images(2), images(2)]:  # The executor warms up.
        assert_matches(loaded(x.to(device)), model(x.to(device)), 1e-5)


def test_frozen_convolution_no_longer_mixes_its_filters():
    layer, x = psept_torch.PSepTConv2d(3, 8, 3).eval(), torch.rand(2, 3, 9, 9)
    scripted = torch.jit.script(layer)
    frozen = torch.jit.freeze(scripted)
    assert "psept::_filters" in str(scripted.inlined_graph)
    assert "psept::_filters" not in str(frozen.inlined_graph)
    assert_matches(saved_and_loaded(frozen)(x), layer(x), 1e-5)


@each_model(MODELS)
@pytest.mark.filterwarnings("error::torch.jit.TracerWarning")
def test_traced_model_loads_and_takes_another_batch_size(name, device):
    model = build(name).to(device)
    loaded = saved_and_loaded(torch.jit.trace(model, images(2).to(device)))
    x = images(5).to(device)
    assert_matches(loaded(x), model(x), 1e-5)


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")  # That the size is now a constant.
def test_size_may_come_from_a_traced_shape():
    def round_trip(x):
        return psept_torch.from_polar(psept_torch.to_polar(x), x.shape[-2:])

    assert_matches(torch.jit.trace(round_trip, images(2))(images(5)), round_trip(images(5)))

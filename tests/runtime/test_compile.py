"""torch.compile, with the batch and the image size changing under it."""

import pytest
import torch
from accuracy import assert_matches
from models import MODELS, build, each_model, images
from samples import value_and_gradient
from torch._dynamo import compiled_autograd

from psept_torch import (
    features,
    from_moments,
    from_polar,
    ipsept,
    irpsept,
    moments,
    psept,
    rpsept,
    to_polar,
)

pytestmark = pytest.mark.filterwarnings("ignore:Torchinductor does not support .* complex")

PIPELINES = {
    "polar": lambda x: from_polar(to_polar(x), x.shape[-2:]),
    "transform": lambda x: ipsept(psept(x)),
    "one_sided": lambda x: irpsept(rpsept(to_polar(x))),
    "odd_length": lambda x: irpsept(rpsept(x), x.shape[-1]),
    "moments": lambda x: from_moments(moments(x, "pct", 3), "pct", 3, x.shape[-2:]),
}


@pytest.fixture(autouse=True)
def no_earlier_graphs():
    torch.compiler.reset()


def assert_one_graph_serves_every_size(function, device, backend):
    compiled = torch.compile(function, fullgraph=True, dynamic=True, backend=backend)
    for call, shape in enumerate([(3, 12, 14), (5, 17, 13), (4, 40, 33)]):
        x = images(*shape).to(device)
        with torch.compiler.set_stance("fail_on_recompile" if call else "default"):
            result = value_and_gradient(compiled, x)
        for actual, expected in zip(result, value_and_gradient(function, x), strict=True):
            assert_matches(actual, expected)


@each_model(MODELS)
def test_models_compile_once_for_every_size(name, device):
    assert_one_graph_serves_every_size(build(name).to(device), device, "aot_eager")


@pytest.mark.parametrize("name", PIPELINES)
def test_functions_compile_once_for_every_size(name, device):
    assert_one_graph_serves_every_size(PIPELINES[name], device, "aot_eager")


# Inductor takes minutes for all of them. These reach the main operators, and "polar" and
# "one_sided" ask for the same default grid.
@pytest.mark.parametrize(
    "names", ["magnitude zernike round_trip polar one_sided", "fitted"], ids=["fixed", "fitted"]
)
def test_inductor_compiles_once_for_every_size(names, device):
    parts = [PIPELINES.get(name) or build(name).to(device) for name in names.split()]

    def everything(x):
        results = (part(x) for part in parts)
        return torch.cat([(r.abs() if r.is_complex() else r).flatten(1) for r in results], 1)

    assert_one_graph_serves_every_size(everything, device, "inductor")


@pytest.mark.parametrize(
    "model",
    [features, lambda x: to_polar(x, center=5 + x[..., 0, :2])],
    ids=["fixed_disk", "tensor_disks"],
)
def test_compiled_autograd_follows_an_eager_forward_pass(model):
    for x in [images(3), images(3, 15, 13)]:
        (expected,) = torch.autograd.grad(model(x.requires_grad_()).square().sum(), x)
        loss = model(x).square().sum()
        with compiled_autograd._enable(torch.compile(backend="eager")):
            loss.backward()
        assert_matches(x.grad, expected)

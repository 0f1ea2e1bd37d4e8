"""Operators with a fused backward pass: what they save, and that compilers keep them whole."""

import pytest
import torch
from accuracy import assert_matches
from pooling import each_route
from samples import on_threads, real, value_and_gradient
from torch._dynamo import compiled_autograd
from torch.fx.experimental.proxy_tensor import make_fx

from psept_torch import (
    PSepTEmbedding,
    embed,
    fit_disk,
    local_features,
    texture_features,
    to_log_polar,
)

FUSED = {"_texture": texture_features, "_embedding": embed, "_log_polar": to_log_polar}
each_function = pytest.mark.parametrize("function", FUSED.values(), ids=FUSED)


@each_function
def test_backward_pass_saves_little_more_than_the_input(function):
    x, saved = real(4, 2, 20, 20)().requires_grad_(), []
    with torch.autograd.graph.saved_tensors_hooks(lambda t: saved.append(t) or t, lambda t: t):
        function(x)
    assert x.nbytes <= sum(t.nbytes for t in saved) < 1.1 * x.nbytes


@each_function
def test_input_may_change_in_place_before_the_backward_pass(function):
    x = real(2, 2, 9, 9)().requires_grad_()
    (expected,) = torch.autograd.grad(function(x).square().sum(), x)
    hidden = x.clone()
    loss = function(hidden).square().sum()
    hidden.relu_()
    assert_matches(torch.autograd.grad(loss, x)[0], expected)


@pytest.mark.parametrize("name", FUSED)
def test_traced_graph_holds_both_kernels(name):
    def both(x):
        return torch.autograd.grad(FUSED[name](x).sum(), x)[0]

    graph = make_fx(both, tracing_mode="fake")(real(2, 2, 9, 9)().requires_grad_())
    assert f"psept.{name}.default" in graph.code
    assert f"psept.{name}_backward.default" in graph.code


def test_inductor_keeps_the_kernels_and_their_bits():
    def everything(x):
        parts = [function(x) for function in FUSED.values()] + [local_features(x.detach())]
        return torch.cat([part.flatten(1) for part in parts], 1)

    x = real(3, 2, 12, 14)(torch.float32)
    actual, expected = (value_and_gradient(f, x) for f in (torch.compile(everything), everything))
    assert torch.equal(actual[0], expected[0])
    assert_matches(actual[1], expected[1], 1e-6)


@each_function
def test_compiled_autograd_follows_an_eager_forward_pass(function):
    x = real(2, 2, 9, 9)().requires_grad_()
    (expected,) = torch.autograd.grad(function(x).square().sum(), x)
    loss = function(x).square().sum()
    with compiled_autograd._enable(torch.compile(backend="eager")):
        loss.backward()
    assert_matches(x.grad, expected)


@each_function
def test_batch_of_upstream_gradients_gives_what_each_does(function):
    x = real(2, 9, 9)().requires_grad_()
    y = function(x)
    upstream = real(3, *y.shape)()
    each = [torch.autograd.grad(y, x, grad, retain_graph=True)[0] for grad in upstream]
    assert_matches(torch.autograd.grad(y, x, upstream, is_grads_batched=True)[0], torch.stack(each))


def test_disk_that_is_fitted_to_the_image_counts_once_in_a_higher_derivative():
    x = real(2, 9, 9)().abs().requires_grad_()
    loss = texture_features(x, 1, *fit_disk(x)).square().sum()
    first, again = (torch.autograd.grad(loss, x, None, True, graph)[0] for graph in (False, True))
    assert_matches(again, first)


@each_route
def test_pixels_that_tie_for_a_peak_share_its_gradient():
    x = torch.zeros(24, 24, dtype=torch.float64)
    x[11, 8] = x[11, 15] = 1
    names = PSepTEmbedding(1).feature_names()
    peak = next(place for place, name in enumerate(names) if "peak" in name)
    _, gradient = value_and_gradient(lambda x: embed(x)[peak], x)
    assert gradient.abs().max() > 0.01
    assert_matches(gradient, gradient.flip(1))


@pytest.mark.parametrize("function", [texture_features, embed, local_features])
def test_large_plane_has_the_same_bits_on_any_threads(function):
    x = real(520, 530)(torch.float32)
    assert torch.equal(*(on_threads(count, function, x) for count in (1, 2)))


@pytest.mark.parametrize("gain", [1e-30, 1e25])
def test_maps_follow_any_units(gain):
    x = real(9, 12)()
    assert_matches(local_features(gain * x.float()) / gain, local_features(x))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ops, x, disk: ops._texture(x, disk[:2], None, 1), "disks must"),
        (lambda ops, x, disk: ops._texture(x, disk.expand(3, 3), None, 1), "disks must"),
        (lambda ops, x, disk: ops._texture(x, disk, x[:1], 1), "masks must"),
        (lambda ops, x, disk: ops._embedding(x.repeat(5, 1, 1), disk, None), "channels"),
        (lambda ops, x, disk: ops._texture_backward(x, True, True, x, disk, None, 1), "grad must"),
        (lambda ops, x, disk: ops._fused_warp(x, disk, [4, 4], "bilinear"), "poses must"),
    ],
)
def test_private_operators_check_their_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(torch.ops.psept, torch.ones(2, 8, 8), torch.full((3,), 3.0))

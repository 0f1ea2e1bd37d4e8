"""Derivatives of every order and in both modes, and the torch.func transforms."""

import pytest
import torch
from accuracy import assert_matches
from samples import SMALL, TYPICAL, each
from torch import func


def as_real(x):
    return torch.view_as_real(x.resolve_conj()) if x.is_complex() else x


def on_reals(function, sample):
    """`function` between real tensors, as jacfwd and hessian demand."""
    if sample.input.is_complex:
        return lambda x: as_real(function(torch.complex(x[..., 0], x[..., 1])))
    return lambda x: as_real(function(x))


def loss(function):
    return lambda x: as_real(function(x)).cos().sum()


def leaf(sample, device):
    return sample.input(device=device).resolve_conj().contiguous().requires_grad_()


def three_inputs(sample, device):
    x = sample.input(device=device)
    return torch.stack([x, -2 * x.flip(-1), x.roll(1, -2) + 1])


@each(SMALL)
def test_first_derivatives_match_finite_differences(sample, device):
    x = leaf(sample, device)
    assert torch.autograd.gradcheck(sample, x, check_forward_ad=True, fast_mode=True)


@each(SMALL)
def test_second_derivatives_match_finite_differences(sample, device):
    x = leaf(sample, device)
    assert torch.autograd.gradgradcheck(sample, x, check_fwd_over_rev=True, fast_mode=True)


@each(SMALL)
@pytest.mark.parametrize("dim", [0, -1])
def test_vmap_equals_the_loop(sample, dim, device):
    inputs = three_inputs(sample, device)
    mapped = func.vmap(sample, in_dims=dim)(inputs.movedim(0, dim).contiguous())
    assert_matches(mapped, torch.stack([sample(x) for x in inputs]))


@each(SMALL)
def test_vmap_of_grad_equals_the_loop(sample, device):
    inputs = three_inputs(sample, device)
    mapped = func.vmap(func.grad(loss(sample)))(inputs)
    looped = [torch.autograd.grad(loss(sample)(x), x)[0] for x in inputs.requires_grad_()]
    assert_matches(mapped, torch.stack(looped))


@each(TYPICAL)
@pytest.mark.parametrize("jacobian", [func.jacfwd, func.jacrev], ids=["jacfwd", "jacrev"])
def test_jacobian_matches_the_reference(sample, jacobian, device):
    x = as_real(sample.input()[0])
    expected = func.jacrev(on_reals(sample.reference, sample))(x)
    assert_matches(jacobian(on_reals(sample, sample))(x.to(device)), expected)


@each(TYPICAL)
def test_hessian_matches_the_reference(sample, device):
    x = as_real(sample.input()[0])
    expected = func.hessian(loss(on_reals(sample.reference, sample)))(x)
    assert_matches(func.hessian(loss(on_reals(sample, sample)))(x.to(device)), expected)


@each([sample for sample in TYPICAL if not sample.name.endswith(("features", "embed"))])
def test_linear_operators_need_neither_input_nor_result_for_backward(sample, device):
    x = leaf(sample, device)
    scratch = x.clone()
    result = sample(scratch)
    upstream = result.detach().clone()
    expected = torch.autograd.grad(sample(x), x, upstream)[0]
    scratch.zero_()
    assert_matches(torch.autograd.grad(result.mul_(2), x, upstream)[0], 2 * expected)

"""Modules store options and nothing else."""

import copy
import pickle

import pytest
import reference
import torch
from accuracy import assert_matches
from samples import SMALL, TYPICAL, each, real

from psept_torch import InversePSepT, PSepT, PSepTFeatures

MODULES = {"analyze": PSepT, "synthesize": InversePSepT, "features": PSepTFeatures}
COPIES = {
    "pickle": lambda module: pickle.loads(pickle.dumps(module)),
    "deepcopy": copy.deepcopy,
    "half_and_back": lambda module: module.half().float(),
}


def module_for(sample):
    return MODULES[sample.name](**sample.kwargs)


def with_modules(samples):
    return each([sample for sample in samples if sample.name in MODULES])


@with_modules(SMALL)
def test_modules_match_the_reference(sample, device):
    result = module_for(sample).to(device)(sample.input(device=device))
    assert_matches(result, sample.reference(sample.input()))


@with_modules(TYPICAL)
@pytest.mark.parametrize("how", COPIES)
def test_used_module_survives_copying_and_casting(sample, how, device):
    module, x = module_for(sample), sample.input(torch.float32, device)
    before = module(x)
    assert torch.equal(COPIES[how](module)(x), before)


@with_modules(TYPICAL)
def test_modules_keep_no_tables(sample):
    module = module_for(sample)
    module(sample.input())
    assert not module.state_dict()


def test_one_module_serves_every_image_size(device):
    module = PSepTFeatures()
    for image in [real(28, 28)(), real(2, 3, 9, 14)(), real(1, 40, 33)()]:
        assert_matches(module(image.to(device)), reference.features(image))


@each([sample for sample in SMALL if sample.name == "features"])
def test_every_feature_is_counted_and_has_its_own_name(sample):
    module, count = module_for(sample), sample.reference(sample.input()).shape[-1]
    names = module.feature_names()
    assert module.num_features == len(names) == len(set(names)) == count


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({}, "magnitude_n0_m0 magnitude_n0_m1 magnitude_n1_m0"),
        (
            {"selection": "square"},
            "magnitude_n0_m0 magnitude_n0_m1 magnitude_n1_m0 magnitude_n1_m1",
        ),
        ({"kind": "complex"}, "real_n0_m0 real_n0_m1 real_n1_m0 imag_n0_m1"),
        ({"kind": "pooled", "powers": 2}, "pooled_n0_k1 pooled_n0_k2 pooled_n1_k1 pooled_n1_k2"),
        (
            {"kind": "bispectrum", "order": 2},
            """magnitude_n0_m0 magnitude_n0_m1 magnitude_n0_m2 magnitude_n1_m0 magnitude_n1_m1
            magnitude_n2_m0 radial_real_n0_m0 radial_real_n0_m1 radial_real_n1_m0
            radial_imag_n0_m1 triple_real_n0_a1_b1 triple_imag_n0_a1_b1""",
        ),
    ],
)
def test_feature_names_follow_the_order_of_the_columns(options, names):
    assert PSepTFeatures(**{"order": 1} | options).feature_names() == names.split()


def test_repr_shows_the_options():
    text = repr(PSepTFeatures(order=7, kind="pooled"))
    assert "order=7" in text
    assert "pooled" in text


@pytest.mark.parametrize("autocast", [False, True])
def test_gradients_reach_the_layers_before_the_features(autocast, device):
    torch.manual_seed(0)
    layers = [torch.nn.Conv2d(1, 2, 3), PSepTFeatures(order=4), torch.nn.Linear(15, 1)]
    model = torch.nn.Sequential(*layers).to(device)
    with torch.autocast(device, torch.bfloat16, enabled=autocast):
        loss = model(real(5, 1, 12, 12)(torch.float32, device)).float().square().sum()
    loss.backward()
    for parameter in model.parameters():
        assert parameter.grad.isfinite().all()
        assert parameter.grad.any()

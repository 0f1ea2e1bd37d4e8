"""A wrong argument raises at once, with the operator, the argument, a rule and the value."""

import math
import re

import pytest
import torch
from samples import TYPICAL, each

import psept_torch
from psept_torch import InversePSepT, MomentFeatures, PSepT, PSepTFeatures, PSepTTexture

IMAGE = torch.zeros(16, 16)
COEFFS = torch.zeros(4, 5, dtype=torch.complex64)
VALID = {
    "irpsept": {"coeffs": COEFFS},
    "to_polar": {"image": IMAGE},
    "to_log_polar": {"image": IMAGE},
    "from_polar": {"polar": IMAGE, "size": (16, 16)},
    "analyze": {"image": IMAGE},
    "synthesize": {"coeffs": COEFFS, "size": (16, 16)},
    "features": {"image": IMAGE},
    "local_features": {"image": IMAGE},
    "texture_features": {"image": IMAGE},
    "embed": {"image": IMAGE},
    "default_grid": {"size": (16, 16)},
    "moments": {"image": IMAGE, "basis": "pct", "order": 1},
    "from_moments": {"moments": COEFFS[0, :3], "basis": "pct", "order": 1, "size": (16, 16)},
    "moment_indices": {"basis": "pct", "order": 1},
}
MODULES = {
    "analyze": PSepT,
    "synthesize": InversePSepT,
    "features": PSepTFeatures,
    "moments": MomentFeatures,
    "texture_features": PSepTTexture,
    "embed": lambda **disk: psept_torch.PSepTEmbedding(1, **disk),
}

TAKE_AN_IMAGE = ["to_polar", "analyze", "features"]
TAKE_A_GRID = [*TAKE_AN_IMAGE, "synthesize"]
INTERPOLATE = [*TAKE_A_GRID, "from_polar"]
TAKE_A_DISK = [*INTERPOLATE, "moments", "from_moments", "texture_features", "embed", "to_log_polar"]
TAKE_A_BASIS = ["moments", "from_moments", "moment_indices"]

# The operators, the argument, and values that are wrong whatever the other arguments are.
WRONG_VALUES = [
    ([*TAKE_A_GRID, "to_log_polar"], "n_radial", [-3, 0, 32769, 2**62]),
    ([*TAKE_A_GRID, "irpsept", "to_log_polar"], "n_angular", [-8, 0, 262145, 2**62]),
    ([*TAKE_A_DISK, "default_grid"], "radius", [-2.5, 0, math.nan, math.inf, 65537]),
    (TAKE_A_DISK, "center", [(math.nan, 1), (1, math.inf), (65537, 1), (1, -65537)]),
    ([*INTERPOLATE, "to_log_polar"], "interpolation", ["nearest"]),
    (["to_log_polar"], "inner_radius", [-1, 0, 7.5, math.nan, math.inf]),
    (INTERPOLATE, "rings", ["log"]),
    (["analyze", "synthesize", "features"], "weighting", ["linear"]),
    (
        ["from_polar", "synthesize", "from_moments", "default_grid"],
        "size",
        [(0, 1), (1, -4), (65537, 1)],
    ),
    (["analyze", "default_grid"], "n_max", [-1, 32768, 2**63 - 1]),
    (["analyze", "default_grid"], "m_max", [-1, 131073, 2**63 - 1]),
    (["features", "default_grid"], "order", [-1, 1025, 2**63 - 1]),
    (["features"], "kind", ["phase"]),
    (["features"], "selection", ["circle"]),
    (["local_features"], "scale", [-1, 8, 2**62]),
    (["texture_features"], "scales", [0, 9, 2**62]),
    (["features"], "powers", [0, 65]),
    (TAKE_A_BASIS, "basis", ["legendre"]),
    (TAKE_A_BASIS, "order", [-1, 513, 2**63 - 1]),
]
CASES = [(n, key, value) for names, key, values in WRONG_VALUES for n in names for value in values]


def call(name, **arguments):
    return getattr(psept_torch, name)(**VALID[name] | arguments)


def message(name, *parts):
    """Matches `name: ... must ..., got ...` with the parts anywhere in it."""
    anywhere = "".join(f"(?=.*(?i:{re.escape(str(part))}))" for part in parts)
    return f"^{name}: {anywhere}.* must .*got "


def culprit(value):
    """The value, or the entry of a pair that is not the harmless 1."""
    return next(entry for entry in value if entry != 1) if isinstance(value, tuple) else value


def input_name(sample):
    return getattr(torch.ops.psept, sample.name).default._schema.arguments[0].name


@pytest.mark.parametrize(("name", "argument", "value"), CASES, ids=str)
def test_wrong_value_is_named(name, argument, value):
    with pytest.raises(ValueError, match=message(name, argument, culprit(value))):
        call(name, **{argument: value})


@pytest.mark.parametrize(
    ("name", "argument", "value"), [case for case in CASES if case[0] in MODULES], ids=str
)
def test_modules_refuse_a_wrong_value_at_construction(name, argument, value):
    required = {key: value for key, value in VALID[name].items() if not torch.is_tensor(value)}
    with pytest.raises(ValueError, match=message(r"\w+", argument, culprit(value))):
        MODULES[name](**required | {argument: value})


@pytest.mark.parametrize(
    ("name", "arguments", "parts"),
    [
        ("analyze", {"n_max": 20, "n_radial": 16}, ["n_max", "n_radial", 16, 20]),
        ("analyze", {"n_max": 16, "n_radial": 16}, ["n_max", "n_radial", 16]),
        ("analyze", {"m_max": 9, "n_angular": 17}, ["m_max", "n_angular", 9]),
        ("features", {"order": 7, "n_radial": 7}, ["order", "n_radial", 7]),
        ("features", {"order": 7, "n_angular": 14}, ["order", "n_angular", 14]),
        ("synthesize", {"n_radial": 3}, ["n_radial", 3]),
        ("synthesize", {"n_angular": 7}, ["n_angular", 7]),
        ("to_polar", {"n_radial": 1, "rings": "paper"}, ["n_radial", 1]),
    ],
    ids=str,
)
def test_grid_too_coarse_for_the_request_is_refused(name, arguments, parts):
    with pytest.raises(ValueError, match=message(name, *parts)):
        call(name, **arguments)


@pytest.mark.parametrize(
    ("name", "arguments", "named"),
    [
        *[(name, {"center": (1.0, 2.0, 3.0)}, "center") for name in TAKE_A_DISK],
        *[(name, {"image": torch.zeros(1, 9)}, "radius") for name in TAKE_AN_IMAGE],
        ("moments", {"basis": "pst", "order": 0}, "order"),
        ("from_moments", {"order": 2}, "must end in 6 values"),
        ("from_polar", {"size": (8, 8, 8)}, "size"),
        ("from_polar", {"polar": torch.zeros(1, 8)}, "ring"),
        ("irpsept", {"coeffs": COEFFS[:, :1]}, "n_angular"),
        ("default_grid", {"order": 3, "n_max": 3}, "order"),
        ("default_grid", {"order": 3, "m_max": 3}, "order"),
    ],
)
def test_arguments_that_describe_no_grid_are_refused(name, arguments, named):
    with pytest.raises(ValueError, match=f"^{name}: .*{named}"):
        call(name, **arguments)


@each(TYPICAL)
@pytest.mark.parametrize("shape", [(), (5,), (0, 5), (2, 5, 0)], ids=str)
def test_input_without_a_plane_is_refused(sample, shape, device):
    with pytest.raises(ValueError, match=message(sample.name, input_name(sample))):
        sample(sample.input(device=device).new_zeros(shape))


@each([sample for sample in TYPICAL if sample.name != "psept"])
def test_real_and_complex_input_are_not_interchangeable(sample, device):
    x = sample.input(torch.float32, device)
    wrong, shown = (x.real, "float") if x.is_complex() else (x.cfloat(), "complex")
    with pytest.raises(TypeError, match=message(sample.name, input_name(sample), shown)):
        sample(wrong)


@pytest.mark.parametrize(
    ("name", "argument", "value"),
    [
        ("features", "image", [[1.0, 2.0], [3.0, 4.0]]),
        ("features", "order", 2.5),
        ("features", "kind", 3),
        ("analyze", "radius", "large"),
        ("to_polar", "center", "middle"),
        ("from_polar", "size", None),
    ],
)
def test_wrong_python_type_is_named(name, argument, value):
    with pytest.raises(TypeError, match=message(name, argument)) as caught:
        call(name, **{argument: value})
    assert isinstance(caught.value, RuntimeError)  # Which released programs may catch.


@pytest.mark.usefixtures("empty_plan_cache")
@pytest.mark.parametrize("name", TAKE_A_GRID)
@pytest.mark.parametrize(
    "arguments",
    [{"n_radial": 32768, "n_angular": 262144}, {"radius": 30000.0}, {"radius": 65536.0}],
    ids=["given", "default", "default_of_the_largest_disk"],
)
def test_grid_past_the_limit_is_refused_before_a_plan_is_built(name, arguments):
    with pytest.raises(ValueError, match=f"^{name}: .*(n_radial|n_angular|radius)"):
        call(name, **arguments)
    assert torch.ops.psept._plan_cache_bytes() == 0


@pytest.mark.parametrize("name", TAKE_AN_IMAGE)
def test_image_past_the_limit_is_refused_before_it_is_copied(name):
    petabytes = torch.zeros((), dtype=torch.uint8).expand(2**34, 16, 65537)
    with pytest.raises(ValueError, match=message(name, "image", 65537)):
        call(name, image=petabytes)


@pytest.mark.parametrize(
    ("name", "arguments", "shape"),
    [
        ("to_polar", {"n_radial": 32768, "n_angular": 8192}, (32768, 8192)),
        ("to_polar", {"n_radial": 1024, "n_angular": 262144}, (1024, 262144)),
        ("to_polar", {"n_radial": 2, "n_angular": 1, "radius": 65536.0}, (2, 1)),
        ("analyze", {"n_max": 1, "m_max": 2, "center": (65536.0, 0.0), "radius": 9.0}, (2, 3)),
        ("features", {"order": 1024, "kind": "pooled", "powers": 64, "radius": 9.0}, (1025 * 64,)),
    ],
    ids=str,
)
def test_requests_at_the_limits_are_accepted(name, arguments, shape):
    largest = torch.empty(65536, 65536, device="meta")
    assert call(name, image=largest, **arguments).shape == shape

"""Arrays, subclasses and NumPy numbers work everywhere, and a mistake gets our own message."""

import enum
import functools
import inspect
import io
import re
import subprocess
import sys
import warnings

import numpy as np
import pytest
import torch
from accuracy import assert_matches
from models import MODELS, build, each_model, images
from PIL import Image
from samples import TYPICAL, cplx, each, real
from torch import nn
from torch.utils.flop_counter import FlopCounterMode
from torchvision import tv_tensors
from torchvision.models.feature_extraction import create_feature_extractor
from torchvision.transforms import v2

import psept_torch as pt
from psept_torch._calls.door import front_door
from psept_torch._runtime.library import WITH_KERNELS

IMAGE, COEFFS = real(2, 12, 12)(torch.float32), cplx(2, 3, 4)(torch.float32)
LARGE = real(2, 16, 16)(torch.float32)
LABELS = (torch.arange(144).view(12, 12) // 50).int()
DISK = {"center": (5.5, 6.0), "radius": 5.0}
GRID = {"n_radial": 7, "n_angular": 20, **DISK}
# Every public name that takes an argument, with a value for most of them.
CALLS = {
    "psept": {"polar": IMAGE},
    "ipsept": {"coeffs": COEFFS},
    "rpsept": {"polar": IMAGE},
    "irpsept": {"coeffs": COEFFS, "n_angular": 7},
    "to_polar": {"image": IMAGE, **GRID, "rings": "midpoint"},
    "from_polar": {"polar": IMAGE, "size": (12, 12), **DISK},
    "analyze": {"image": IMAGE, "n_max": 2, "m_max": 3, **GRID},
    "synthesize": {"coeffs": COEFFS, "size": (12, 12), **GRID},
    "reconstruct": {"coeffs": COEFFS, "size": (12, 12), **GRID, "tolerance": 0.5, "max_steps": 2},
    "features": {"image": IMAGE, "order": 3, "kind": "pooled", "powers": 2, **GRID},
    "local_features": {"image": IMAGE, "scale": 1},
    "texture_features": {"image": IMAGE, "scales": 1, **DISK},
    "embed": {"image": IMAGE, **DISK},
    "moments": {"image": IMAGE, "basis": "pct", "order": 2, **DISK},
    "from_moments": {"moments": COEFFS[..., :3], "basis": "pct", "order": 1, "size": (12, 12)},
    "moment_indices": {"basis": "pct", "order": 2},
    "default_grid": {"size": (12, 12), "radius": 5.0, "order": 9},
    "rotate": {"coeffs": COEFFS, "angle": 0.5},
    "estimate_rotation": {"a": COEFFS, "b": COEFFS.flip(0)},
    "to_log_polar": {"image": IMAGE, **GRID, "inner_radius": 0.5},
    "warp": {"image": IMAGE, "angle": 0.5, "scale": 1.5, "shift": (1.0, 2.0), "size": (9, 8)},
    "find_template": {"image": LARGE, "template": LARGE[..., 2:12, 3:14], "angles": (-1.0, 1.0)},
    "register": {"a": LARGE, "b": LARGE.flip(0), "max_shift": 2.0, "angles": (0.0, 1.0)},
    "fit_disk": {"image": IMAGE, "scale": 2.0, "threshold": 0.5},
    "object_features": {"image": IMAGE, "labels": LABELS, "order": 2, "spacing": (2.0, 1.0)},
    "object_table": {"image": IMAGE, "labels": LABELS, "order": 2, "channels": ["a", "b"]},
    "set_plan_cache_limit": {"n_bytes": 512 * 2**20},
    "PSepT": {"n_max": 2, "m_max": 3, **GRID},
    "InversePSepT": {"size": (12, 12), **GRID},
    "PSepTFeatures": {"order": 3, "kind": "pooled", "powers": 2, **GRID},
    "PSepTTexture": {"scales": 1, **DISK},
    "PSepTEmbedding": {"in_channels": 2, **DISK},
    "MomentFeatures": {"basis": "pct", "order": 2, **DISK},
    "PSepTLinear": {"in_channels": 2, "out_features": 5, "order": 2, "bias": True, **GRID},
    "PSepTNet": {"in_channels": 2, "num_classes": 3, "width": 3, "depth": 2, "mirror": True},
    "PSepTConv2d": {
        "in_channels": 2,
        "out_channels": 4,
        "kernel_size": 3,
        "padding": 1,
        "radius": 1.5,
    },
}
MODULES = [name for name in CALLS if name[0].isupper()]
ARRAYS = {
    "plain": lambda a: a,
    "big-endian": lambda a: a.astype(a.dtype.newbyteorder(">")),
    "read-only": lambda a: np.broadcast_to(a, a.shape),
    "reversed": lambda a: a[::-1, ::-1].copy()[::-1, ::-1],
    "fortran": np.asfortranarray,
    "field": lambda a: np.rec.fromarrays([np.zeros(a.shape, "u1"), a])["f1"],
    "unmasked": np.ma.masked_array,
    "subclass": lambda a: torch.from_numpy(a).as_subclass(type("Tagged", (torch.Tensor,), {})),
}


def run(name, arguments):
    torch.manual_seed(0)
    result = getattr(pt, name)(**arguments)
    return result.eval()(input_of(name)) if name in MODULES else result


def input_of(module):
    return {"InversePSepT": COEFFS, "PSepTNet": IMAGE[None]}.get(module, IMAGE)


def assert_same(actual, expected):
    if isinstance(expected, pt.ObjectFeatures):
        actual, expected = actual[:4], expected[:4]
    assert isinstance(actual, type(expected))
    torch.testing.assert_close(actual, expected)


def as_numpy(value):
    if isinstance(value, tuple | list):
        return np.array(value)
    return value if torch.is_tensor(value) else np.array(value)[()]


def test_calls_are_all_the_public_names_that_take_arguments():
    takers = {name for name in pt.__all__ if inspect.signature(getattr(pt, name)).parameters}
    assert takers - {"Matches", "ObjectFeatures", "Registration", "load_classifier"} == set(CALLS)


@pytest.mark.parametrize("form", ARRAYS)
@pytest.mark.parametrize(
    "name", [n for n, call in CALLS.items() if any(map(torch.is_tensor, call.values()))]
)
@pytest.mark.filterwarnings("error")
def test_array_is_taken_wherever_a_tensor_is(name, form):
    arrays = {k: ARRAYS[form](v.numpy()) for k, v in CALLS[name].items() if torch.is_tensor(v)}
    assert_same(run(name, CALLS[name] | arrays), run(name, CALLS[name]))


@pytest.mark.parametrize("form", ARRAYS)
@pytest.mark.parametrize("name", MODULES)
def test_module_takes_an_array(name, form):
    module, x = getattr(pt, name)(**CALLS[name]).eval(), input_of(name)
    assert_same(module(ARRAYS[form](x.numpy())), module(x))


@pytest.mark.parametrize("name", [name for name in MODULES if name != "InversePSepT"])
@pytest.mark.parametrize("stored", ["f8", ">u2", "?", "q", "g"])
def test_module_takes_any_dtype_of_numpys(name, stored):
    module, x = getattr(pt, name)(**CALLS[name]).eval(), (input_of(name).numpy() > 0).astype(stored)
    expected = module((input_of(name) > 0).float())
    assert_matches(module(x).to(expected.dtype), expected)


def test_picture_and_disks_may_be_arrays_too():
    pixels = np.arange(144, dtype=np.uint8).reshape(12, 12)
    assert_same(pt.features(Image.fromarray(pixels)), pt.features(torch.from_numpy(pixels)))
    center, radius = pt.fit_disk(IMAGE)
    layer = pt.PSepTFeatures()
    assert_same(layer(IMAGE, center.numpy(), radius.numpy()), layer(IMAGE, center, radius))


@pytest.mark.parametrize("name", CALLS)
def test_numpy_numbers_and_strings_count_as_plain_ones(name):
    arguments = {key: as_numpy(value) for key, value in CALLS[name].items()}
    assert_same(run(name, arguments), run(name, CALLS[name]))


def test_option_may_be_an_enumeration():
    kind = enum.Enum("Kind", {"POOLED": "pooled"}, type=str).POOLED
    assert vars(pt.PSepTFeatures(kind=kind))["kind"] == "pooled"
    assert type(pt.PSepTFeatures(kind=kind).kind) is str


@pytest.mark.parametrize("name", MODULES)
def test_module_built_from_numpy_numbers_compiles(name):
    module = getattr(pt, name)(**{key: as_numpy(value) for key, value in CALLS[name].items()})
    module, x = module.eval(), input_of(name)
    torch.compiler.reset()
    assert_matches(torch.compile(module, fullgraph=True, backend="aot_eager")(x), module(x))


WRONG = [
    object(),
    {},
    b"3",
    2.5j,
    2**70,
    8.0,
    3,
    "3",
    None,
    [[1, 2]],
    (1, "2"),
    np.array(["x"]),
    np.ones((2, 2, 2)),
    torch.ones(3, 5),
]


@pytest.mark.filterwarnings("ignore:PSepTConv2d. stride")
@pytest.mark.parametrize("name", [name for name in CALLS if name != "set_plan_cache_limit"])
def test_no_mistake_reaches_the_user_in_someone_elses_words(name):
    foreign = []
    for argument in inspect.signature(getattr(pt, name)).parameters.keys() - {"device", "dtype"}:
        for value in WRONG:
            try:
                run(name, CALLS[name] | {argument: value})
            except Exception as error:
                is_ours = re.match(r"\w+: .*(must|cannot|has no default)", str(error))
                if (name, argument) == ("rotate", "angle") and "must match the size" in str(error):
                    continue  # Batches that do not broadcast, in torch's usual words.
                if not (is_ours and isinstance(error, TypeError | ValueError)):
                    foreign.append((argument, value, repr(error)[:90]))
    assert foreign == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: pt.features(IMAGE, order=8.0),
            r"^features: order must be one integer, got 8.0. Write 8 for 8.0$",
        ),
        (
            lambda: pt.default_grid(60, 60),
            r"^default_grid: size must be a pair of integers, got 60$",
        ),
        (
            lambda: pt.features(IMAGE, *pt.fit_disk(IMAGE)),
            r"order must .* center=center, radius=radius$",
        ),
        (lambda: pt.features([IMAGE.numpy()] * 2), r"image must be a tensor or an array.*np.stack"),
        (lambda: pt.features(np.ma.masked_less(IMAGE.numpy(), 0)), r"\.filled\(0\)"),
        (lambda: pt.features(IMAGE, oder=3), r"^features: .*'oder'"),
        (lambda: pt.features(torch.ones(5, 20, 20, 1)), "channel axis"),
        (lambda: pt.object_features(torch.ones(20, 30, 3), torch.ones(20, 30)), "channel axis"),
        (lambda: pt.PSepTConv2d(3, 4, 3)(np.ones((5, 20, 20, 3))), "channel axis"),
        (lambda: pt.PSepTLinear(3, 11)(np.ones((5, 20, 20, 3))), "channel axis"),
    ],
)
def test_message_names_the_remedy(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        pt.features,
        pt.texture_features,
        pt.fit_disk,
        pt.PSepTFeatures(),
        pt.MomentFeatures("pct", 2),
    ],
)
def test_channels_last_keeps_its_result_and_gets_one_warning(call):
    with pytest.warns(UserWarning, match="channel axis") as caught:
        result = call(torch.ones(10, 20, 20, 3))
    assert [warning.filename for warning in caught] == [__file__]
    assert (result[0] if isinstance(result, tuple) else result).shape[:2] == (10, 20)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        call(torch.ones(20, 20, 5, 5))
        call(torch.ones(20, 20, 3, 3))
        call(torch.ones(3, 20, 20))


@pytest.mark.parametrize("label", [7, torch.tensor(7), torch.tensor([7, 1, 3])], ids=str)
def test_class_taken_for_a_centre_in_compose_is_named_and_the_remedy_works(label):
    layer, image = pt.PSepTFeatures(), tv_tensors.Image(IMAGE)
    with pytest.raises((TypeError, ValueError), match=r"not a label.*v2\.Lambda"):
        v2.Compose([v2.Identity(), layer])(image, label)
    vectors, same = v2.Compose([v2.Identity(), v2.Lambda(layer, tv_tensors.Image)])(image, label)
    assert_same(vectors, layer(IMAGE))
    assert same is label


def test_failed_call_is_made_again_only_if_conversion_changed_something():
    seen = []

    @front_door
    def refuse(image: torch.Tensor, center: tuple[float, float]) -> torch.Tensor:
        seen.append(type(image))
        raise RuntimeError("out of memory")

    tagged = ARRAYS["subclass"](IMAGE.numpy())
    for image in (IMAGE, tagged):
        with pytest.raises(RuntimeError, match="out of memory"):
            refuse(image, (3, 4.5))
    assert seen == [torch.Tensor, type(tagged), torch.Tensor]


def test_remedy_is_named_once():
    for call in (pt.PSepTNet(3, 2), lambda x: pt.object_table(x[0], torch.ones(20, 20))):
        with pytest.raises(ValueError, match="channel axis") as caught:
            call(torch.ones(5, 20, 20, 3))
        assert str(caught.value).count("channel axis") == 1


def test_torchvisions_image_and_mask_go_together():
    found = pt.object_features(tv_tensors.Image(IMAGE), tv_tensors.Mask(LABELS[None]))
    assert_same(found, pt.object_features(IMAGE, LABELS))


def test_subclass_keeps_its_type():
    tagged = ARRAYS["subclass"](IMAGE.numpy())
    assert type(pt.features(tagged)) is type(pt.PSepTConv2d(2, 2, 3)(tagged)) is type(tagged)


def test_options_from_a_files_attributes_are_taken():
    layer = pt.PSepTFeatures(np.float32(4), np.bytes_("pooled"))
    assert_same(layer(IMAGE), pt.features(IMAGE, 4, "pooled"))
    assert pt.PSepTLinear(1, 11, bias=np.array([0])).bias is None


def test_each_function_compiles_on_its_own_account():
    torch.compiler.reset()
    for name in list(CALLS)[:14]:
        compiled = torch.compile(getattr(pt, name), fullgraph=True, backend="eager")
        assert_same(compiled(**CALLS[name]), run(name, CALLS[name]))


def test_layer_may_be_built_in_compiled_code():
    compiled = torch.compile(lambda x: pt.PSepTFeatures(4)(x), fullgraph=True, backend="eager")
    assert_same(compiled(IMAGE), pt.features(IMAGE, 4))


def test_fx_graph_takes_numpy_numbers():
    graph = torch.fx.symbolic_trace(lambda x: pt.features(x, np.int64(4), center=np.array([5, 6])))
    assert_same(graph(IMAGE), pt.features(IMAGE, 4, center=(5, 6)))


def test_gradient_reaches_a_subclass():
    image = tv_tensors.Image(IMAGE.clone(), requires_grad=True)
    assert torch.autograd.grad(pt.features(image).sum(), image)[0].any()


@each_model([name for name in MODELS if name != "aligned"])
def test_fx_graph_gives_the_eager_result(name):
    model, x = nn.Sequential(build(name)), images(3)
    assert_matches(torch.fx.symbolic_trace(model)(x), model(x))


@pytest.mark.parametrize(
    "layer", [pt.PSepTFeatures(3, **DISK), pt.MomentFeatures("pct", 2, **DISK)], ids=str
)
def test_fx_graph_of_a_layer_takes_tensor_disks_or_none(layer):
    graph = torch.fx.symbolic_trace(layer)
    for disk in [(), pt.fit_disk(IMAGE)]:
        assert_same(graph(IMAGE, *disk), layer(IMAGE, *disk))


def test_feature_extractor_reaches_inside_a_network_that_still_trains():
    model, x = nn.Sequential(pt.PSepTConv2d(2, 4, 3), nn.ReLU(), pt.PSepTLinear(4, 5, 2)), images(3)
    results = create_feature_extractor(model, ["0", "2"])(x)
    assert_same(results, {"0": model[0](x), "2": model(x)})
    assert torch.autograd.grad(results["2"].sum(), model[0].weight)[0].any()


def test_saved_objects_load_under_weights_only():
    found, file = pt.object_features(IMAGE, LABELS), io.BytesIO()
    torch.save(found, file)
    file.seek(0)
    assert_same(torch.load(file, weights_only=True), found)


def flops(call):
    with FlopCounterMode(display=False) as counter:
        call()
    return counter.get_total_flops()


def test_flops_are_those_of_the_manual():
    x = torch.ones(5, 28, 28, requires_grad=True)
    expected = 5 * (8 * 15 * 96 + 4 * 15 * (96 * 11 + 66))
    assert flops(lambda: pt.features(x)) == expected
    assert flops(lambda: pt.features(x).sum().backward()) == 2 * expected
    assert flops(lambda: pt.features(x.detach(), radius=torch.ones(5))) == expected
    assert flops(lambda: pt.moments(x, "zernike", 2)) == 5 * 4 * 4 * 28 * 28
    assert flops(lambda: pt.rpsept(torch.ones(4, 8))) == 2.5 * 32 * 5
    assert {getattr(torch.ops.psept, name) for name in WITH_KERNELS} <= FlopCounterMode(
        display=False
    ).flop_registry.keys()


@each(TYPICAL)
def test_flops_grow_with_the_batch(sample):
    x = sample.input()
    once, twice = (flops(functools.partial(sample, batch)) for batch in (x, torch.cat([x, x])))
    assert twice == 2 * once > 0


@pytest.mark.parametrize(
    "modules", ["psept_torch, torch.utils.flop_counter", "torch.utils.flop_counter, psept_torch"]
)
def test_flops_count_whichever_is_imported_first(modules):
    program = f"""
import {modules}
with torch.utils.flop_counter.FlopCounterMode(display=False) as counter:
    psept_torch.to_polar(torch.ones(9, 9), 2, 3)
print(counter.get_total_flops())
assert not any("psept" in type(finder).__module__ for finder in __import__("sys").meta_path)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "48\n"

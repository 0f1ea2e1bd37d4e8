"""PSepTLinear and PSepTConv2d, against their formulas."""

import copy
import warnings

import pytest
import reference
import torch
from accuracy import assert_matches
from samples import real
from torch.nn.functional import pad

from psept_torch import PSepTConv2d, PSepTLinear

LAYERS = {
    "linear": lambda: PSepTLinear(2, 9, order=3),
    "few_outputs": lambda: PSepTLinear(2, 2, bias=False, interpolation="bicubic"),
    "convolution": lambda: PSepTConv2d(2, 7, 5),
    "one_output": lambda: PSepTConv2d(2, 1, 3, bias=False),
    "grouped": lambda: PSepTConv2d(2, 8, 3, dilation=2, groups=2, padding_mode="circular"),
    "strided": lambda: PSepTConv2d(2, 6, 7, stride=2, padding=1, order=4),
    "mirror_linear": lambda: PSepTLinear(2, 9, order=3, mirror=True),
    "mirror_convolution": lambda: PSepTConv2d(2, 7, 5, mirror=True),
    "even": lambda: PSepTConv2d(2, 6, 4, padding="valid", radius=2),
}


@pytest.fixture(params=LAYERS)
def layer(request, device):
    torch.manual_seed(0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*one for each m")
        layer = LAYERS[request.param]().to(device, torch.float64)
    if layer.bias is not None:
        torch.nn.init.normal_(layer.bias)
    return layer


def invariants(weight, coeffs):
    """`coeffs` is (..., C, n, m), and the outputs are dealt out to the orders m in rising order."""
    orders = (torch.arange(len(weight)) % coeffs.shape[-1]).sort().values
    weight = torch.view_as_complex(weight) if weight.shape[-1] == 2 else weight[..., 0] + 0j
    z = torch.einsum("ocn,...cno->...o", weight, coeffs[..., orders])
    return torch.where(orders == 0, z.real, z.abs())


def by_formula(layer, image):
    weight = layer.weight.cpu()
    bias = 0 if layer.bias is None else layer.bias.cpu()
    if isinstance(layer, PSepTLinear):
        grid = reference.default_grid(image.shape[-2:], order=layer.order)
        options = {"interpolation": layer.interpolation}
        coeffs = reference.analyze(image, layer.order, layer.order, *grid, **options)
        return invariants(weight, coeffs) + bias

    size, gap = layer.kernel_size, layer.dilation

    def analyze(patches):
        grid = 2 * size, 16 * size
        return reference.analyze(
            patches, size // 2, layer.order, *grid, radius=layer.radius, rings="midpoint"
        )

    norms = torch.linalg.vector_norm(analyze(torch.eye(size**2).view(-1, size, size)), dim=0)
    mode = layer.padding_mode.replace("zeros", "constant")
    patches = pad(image, [layer.padding] * 4, mode)
    for dim in (2, 3):
        patches = patches.unfold(dim, gap * (size - 1) + 1, layer.stride)[..., ::gap]
    coeffs = (analyze(patches) / norms).movedim(1, 3)
    groups = zip(weight.chunk(layer.groups), coeffs.chunk(layer.groups, 3), strict=True)
    return (torch.cat([invariants(*group) for group in groups], -1) + bias).movedim(-1, 1)


def turned(x):
    return x.rot90(1, (2, 3)) if x.dim() == 4 else x


def test_values_follow_the_formula(layer, device):
    image = real(2, 2, 11, 9)()
    assert_matches(layer(image.to(device)), by_formula(layer, image))


def test_output_turns_with_the_input(layer, device):
    image = real(2, 2, 11, 11)(device=device)
    assert_matches(layer(turned(image)), turned(layer(image)))


def test_gradients_reach_image_and_weights(layer, device):
    def call(image, weight):
        return torch.func.functional_call(layer, {"weight": weight}, image)

    inputs = real(1, 2, 7, 7)(device=device).requires_grad_(), layer.weight
    assert torch.autograd.gradcheck(call, inputs, check_forward_ad=True, fast_mode=True)
    assert torch.autograd.gradgradcheck(call, inputs, fast_mode=True)


@pytest.mark.parametrize("batch", [(), (0,), (3,)], ids=str)
def test_blank_or_empty_input_gives_finite_gradients(layer, batch, device):
    image = torch.zeros(*batch, 2, 9, 9, dtype=torch.float64, device=device, requires_grad=True)
    result = layer(image)
    assert result.shape[: len(batch)] == batch
    result.sum().backward()
    assert all(x.grad.isfinite().all() for x in [image, *layer.parameters()])


def test_state_is_real_weights_alone(layer, device):
    state = layer.state_dict()
    assert set(state) <= {"weight", "bias"}
    assert all(value.is_floating_point() for value in state.values())
    restored = copy.deepcopy(layer).half().double()
    restored.load_state_dict(state)
    image = real(1, 2, 9, 9)(device=device)
    assert torch.equal(restored(image), layer(image))


def test_lower_precision_stays_close(layer, device):
    image = real(2, 2, 9, 9)(device=device)
    expected = layer(image)
    with torch.autocast(device, torch.bfloat16):
        assert_matches(layer.float()(image.float()), expected, 0.05)
    result = layer.bfloat16()(image.bfloat16())
    assert result.dtype == torch.bfloat16
    assert_matches(result, expected, 0.05)


def test_integer_images_count_by_their_values(layer, device):
    image = real(2, 2, 9, 9)(device=device).mul(40).abs().to(torch.uint8)
    assert_matches(layer.float()(image), layer(image.float()))


@pytest.mark.parametrize("layout", [torch.contiguous_format, torch.channels_last], ids=str)
def test_convolution_keeps_the_size_and_the_memory_layout(layout):
    result = PSepTConv2d(2, 6, 5)(torch.ones(3, 2, 8, 11).contiguous(memory_format=layout))
    assert result.shape == (3, 6, 8, 11)
    assert result.is_contiguous(memory_format=layout)


@pytest.mark.parametrize("shape", [(9, 9), (1, 3, 9, 9)], ids=str)
def test_wrong_number_of_channels_is_named(layer, shape, device):
    with pytest.raises(ValueError, match=r"image must be \(B, 2, H, W\), got"):
        layer(torch.ones(shape, device=device))


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("in_channels", 0),
        ("out_channels", -1),
        *[("kernel_size", size) for size in (2, 4, 65, (3, 5))],
        ("stride", 0),
        ("dilation", 1.5),
        ("padding", "full"),
        ("padding", -1),
        ("padding_mode", "wrap"),
        ("groups", 3),
        ("order", -1),
        ("order", 5),
        ("radius", 2.6),
    ],
    ids=str,
)
def test_wrong_argument_of_the_convolution_is_named(argument, value):
    with pytest.raises((ValueError, TypeError), match=f"^PSepTConv2d: {argument} must .*got "):
        PSepTConv2d(**{"in_channels": 2, "out_channels": 4, "kernel_size": 5} | {argument: value})


@pytest.mark.parametrize("argument", ["in_channels", "out_features", "order", "radius"])
def test_wrong_argument_of_the_linear_layer_is_named(argument):
    with pytest.raises(ValueError, match=f": {argument} must .*got -1"):
        PSepTLinear(**{"in_channels": 2, "out_features": 4} | {argument: -1})


def test_only_mirror_layers_follow_a_flip_and_do_so_after_training(layer, device):
    image = real(2, 2, 11, 11)(device=device)
    optimizer = torch.optim.AdamW(layer.parameters(), 0.1)
    for _ in range(5):
        optimizer.zero_grad()
        layer(image).sin().sum().backward()
        optimizer.step()
    result = layer(image)
    error = (layer(image.flip(3)) - (result.flip(3) if result.dim() == 4 else result)).abs().max()
    has_phases = result.shape[1] > 1
    assert error < 1e-8 if layer.mirror or not has_phases else error > 1e-3


def test_linear_layer_takes_a_disk_for_each_image(device):
    layer = PSepTLinear(2, 9, 3, n_radial=6, n_angular=20).to(device, torch.float64)
    image = real(2, 2, 11, 12)(device=device)
    center, radius = (
        image.new_tensor([[[4.2, 5.1]], [[6.13, 7.3]]]),
        image.new_tensor([[3.1], [4.4]]),
    )
    for index, result in enumerate(layer(image, center, radius)):
        disk = center[index, 0].tolist(), radius[index].item()
        coeffs = reference.analyze(image[index].cpu(), 3, 3, 6, 20, *disk)
        assert_matches(result, invariants(layer.weight.cpu(), coeffs))
    disks = center.requires_grad_(), radius.requires_grad_()
    assert torch.autograd.gradcheck(lambda *disks: layer(image, *disks), disks, fast_mode=True)


@pytest.mark.parametrize("disk", [{"center": torch.ones(2)}, {"radius": torch.ones(4, 1)}], ids=str)
def test_constructor_says_where_tensor_disks_go(disk):
    with pytest.raises(TypeError, match=r"^PSepTLinear: .* Pass tensor disks to forward"):
        PSepTLinear(1, 22, **disk)


def test_stride_that_breaks_the_symmetry_names_a_remedy_that_is_exact():
    with pytest.warns(UserWarning, match="kernel_size=4 with padding=1") as caught:
        PSepTConv2d(1, 9, 5, stride=2)(torch.ones(1, 1, 64, 64))
    assert [warning.filename for warning in caught] == [__file__]
    for side, layer in [(64, PSepTConv2d(1, 9, 4, 2, 1)), (63, PSepTConv2d(1, 9, 5, 2))]:
        image = real(1, 1, side, side)()
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert_matches(layer.double()(turned(image)), turned(layer(image)))


def test_order_that_gets_no_output_is_questioned():
    with pytest.warns(UserWarning, match="needs 3 out_channels in each group.*linear"):
        PSepTConv2d(8, 8, 5, groups=8)
    with pytest.warns(UserWarning, match="m stops at 4"):
        PSepTLinear(1, 5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        PSepTConv2d(8, 24, 5, groups=8)


def test_pairs_of_equal_numbers_count_as_one():
    paired = PSepTConv2d(3, 8, (3, 3), (1, 1), [1, 1], (2, 2))
    assert repr(paired) == repr(PSepTConv2d(3, 8, 3, 1, 1, 2))

"""object_features, mostly on scikit-image's picture of coins."""

import math

import pytest
import reference
import torch
from accuracy import assert_matches
from samples import on_threads, real, value_and_gradient
from scipy import ndimage
from skimage import data

from psept_torch import object_features

each_basis = pytest.mark.parametrize("basis", ["psept", "zernike"])
each_description = pytest.mark.parametrize(
    "options", [{}, {"basis": "zernike"}, {"kind": "texture"}, {"kind": "embedding"}], ids=str
)


@pytest.fixture(scope="module")
def coins():
    """A rough threshold, which leaves specks, holes, and objects on the border."""
    image = data.coins()[:160]
    labels, _ = ndimage.label(image > 130)
    return torch.from_numpy(image).double(), torch.from_numpy(labels)


@each_basis
def test_rows_are_the_features_of_each_masked_object(basis, device, backend):
    image = real(2, 40, 50)()
    labels = torch.zeros(40, 50, dtype=torch.int64)
    labels[:, 20:], labels[3:9, 15:24], labels[39, 0], labels[0, :4] = 5, 2**62, 9, 5
    result = object_features(image.to(device), labels.to(device), 4, basis)
    assert result.labels.tolist() == [5, 9, 2**62]
    for label, row, center, radius in zip(*(part.cpu() for part in result[:4]), strict=True):
        pixels = (labels == label).nonzero().double()
        assert_matches(center, pixels.mean(0))
        assert_matches(radius, ((pixels - center).abs() + 0.5).norm(dim=1).max())
        masked, disk = image * (labels == label), (tuple(center.tolist()), radius.item())
        if basis == "psept":
            rounded = next(r for r in (16, 20, 24, 28, 32, 40, 48, 56) if r >= radius)
            grid = reference.default_grid((1, 1), radius=rounded)
            expected = reference.features(
                masked, 4, "magnitude", "pyramid", 3, *grid, *disk, rings="midpoint"
            )
        else:
            expected = reference.moments(masked, basis, 4, *disk).abs()
        assert_matches(row, expected)
        assert len(result.names) == row.shape[-1]


@each_description
def test_quarter_turn_and_new_labels_change_no_row(coins, options):
    image, labels = coins
    renamed = torch.where(labels > 0, 10**12 - 7 * labels.long(), 0)
    turned = object_features(image.rot90(), renamed.rot90(), **options)
    assert_matches(turned.features.flip(0), object_features(image, labels, **options).features)


@each_description
def test_object_alone_and_elsewhere_keeps_its_row(coins, options):
    image, labels = coins
    together = object_features(image, labels, **options)
    for row in [0, *together.radii.topk(3).indices]:
        mask = labels == together.labels[row]
        alone = [
            torch.nn.functional.pad(x, (7, 0, 3, 0)) for x in (image.where(mask, math.nan), mask)
        ]
        assert_matches(object_features(*alone, **options).features[0], together.features[row])


def test_small_and_large_objects_are_comparable():
    rows = []
    for size in (20, 150):
        x, y = (offset / size for offset in reference.pixel_offsets((320, 320)))
        rows.append(object_features(2 + x + x * y, x**2 + (1.5 * y) ** 2 <= 1).features)
    assert (rows[0] - rows[1]).norm() < 0.05 * rows[1].norm()


@each_description
@pytest.mark.parametrize("channels", [(), (3,)], ids=str)
def test_no_objects_give_an_empty_table(options, channels):
    result = object_features(torch.ones(*channels, 5, 6), torch.zeros(5, 6).byte(), **options)
    channels = () if options.get("kind") == "embedding" else channels
    assert result.features.shape == (0, *channels, len(result.names))
    assert (result.labels.shape, result.centers.shape, result.radii.shape) == ((0,), (0, 2), (0,))


@pytest.mark.parametrize("kind", ["magnitude", "pooled", "complex", "bispectrum"])
def test_one_pixel_objects_give_finite_rows(kind):
    pixels = torch.arange(1, 13).view(3, 4).to(torch.uint16)
    table = object_features(pixels, pixels, kind=kind).features
    assert_matches(table, torch.arange(1, 13)[:, None] * table[0])
    assert table.any()


@each_basis
def test_gradients_reach_the_image(basis):
    labels = torch.tensor([[1, 1, 0, 2], [1, 2, 2, 2], [0, 0, 2, 0]])
    image = real(2, 3, 4)().requires_grad_()

    def table(x):
        return object_features(x, labels, 2, basis, "complex").features.sin()

    assert torch.autograd.gradcheck(table, image, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(table, image, fast_mode=True)
    assert_matches(
        torch.func.jacrev(table)(image),
        torch.autograd.functional.jacobian(table, image, vectorize=True),
    )
    assert_matches(torch.func.vmap(table)(image), table(image).transpose(0, 1))


@pytest.mark.parametrize("width", [1, 63, 64, 65, 128, 200])
@pytest.mark.parametrize("stored", [torch.int32, torch.int64], ids=str)
def test_every_pixel_goes_to_its_own_label(width, stored):
    image = real(5, width)()
    labels = (image.abs().cumsum(1) // 3 % 4).to(stored)
    labels[-1, -1], labels[0] = 9, 7
    result = object_features(image, labels, 0, "zernike", "complex")
    assert torch.equal(result.labels, labels[labels > 0].unique().long())
    totals = torch.stack([image[labels == label].sum() for label in result.labels])
    assert_matches(result.features[:, 0] * math.pi * result.radii**2, totals)


@each_description
def test_many_batches_give_the_same_rows_with_gradients_and_on_any_threads(options):
    image = real(180, 240)(torch.float32)
    labels = torch.arange(300).view(15, 20).repeat_interleave(12, 0).repeat_interleave(12, 1)
    labels[:40, :50] = 150

    def table(x):
        return object_features(x, labels, **options).features

    one, two = (on_threads(n, value_and_gradient, table, image) for n in (1, 2))
    torch.testing.assert_close(one, two, rtol=0, atol=0)
    assert_matches(table(image), one[0])
    assert not one[1][labels == 0].any()


@each_description
def test_backward_makes_one_gradient_of_the_images_size(coins, options):
    image, labels = coins
    total = object_features(image.clone().requires_grad_(), labels, **options).features.sum()
    nodes, waiting = set(), [total.grad_fn]
    while waiting:
        new = {node for node, _ in waiting.pop().next_functions if node} - nodes
        nodes |= new
        waiting += new
    assert [node.name() for node in nodes].count("psept::patchesBackward") == 1


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("image", torch.ones(1, 1, 4, 4)),
        ("labels", torch.ones(4, 5).int()),
        ("labels", torch.full((4, 4), 0.5)),
        ("labels", -torch.ones(4, 4).int()),
        ("order", -1),
        ("basis", "legendre"),
        ("kind", "phase"),
        ("weighting", "linear"),
    ],
)
@each_basis
def test_wrong_argument_is_named(argument, value, basis):
    arguments = {"basis": basis, "image": torch.ones(4, 4), "labels": torch.zeros(4, 4).int()}
    with pytest.raises((ValueError, TypeError), match=f": {argument} must .*got "):
        object_features(**arguments | {argument: value})

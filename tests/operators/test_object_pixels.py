"""Which pixels describe an object, and at what size: spacing, pixel_size and stray pieces."""

import warnings

import numpy as np
import pytest
import reference
import torch
from accuracy import assert_matches
from samples import real, value_and_gradient
from scipy import ndimage

from psept_torch import MomentFeatures, features, object_features, object_table

each_masked_kind = pytest.mark.parametrize("kind", ["texture", "embedding"])
each_disk = pytest.mark.parametrize("disk", ["tight", "moments"])


def blobs():
    """Ragged objects from one pixel up."""
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(60, 75)), 1.5)
    return real(2, 60, 75)(), torch.from_numpy(ndimage.label(field > 0.08)[0])


@each_masked_kind
@pytest.mark.parametrize("with_gradient", [False, True])
def test_ends_of_a_mask_on_oblong_pixels_count(kind, with_gradient, device, backend):
    image = torch.zeros(3, 20, dtype=torch.float64, device=device)
    image[:, [0, -1]] = 1
    found = object_features(
        image.requires_grad_(with_gradient), torch.ones(3, 20), kind=kind, spacing=(1, 3)
    )
    assert found.names[0].endswith("mean")
    assert found.features[0, 0].item() == pytest.approx(0.1, abs=1e-12)


@each_masked_kind
@each_disk
@pytest.mark.parametrize(
    ("spacing", "pixel_size"), [((0.65, 0.5), None), ((1, 3), None), ((1, 1), 2), ((0.3, 0.5), 0.4)]
)
def test_new_pixels_keep_turns_exact_with_and_without_gradients(kind, disk, spacing, pixel_size):
    image, labels = blobs()

    def rows(turns, x=image):
        sides = spacing[::-1] if turns % 2 else spacing
        turned = x.rot90(turns, (1, 2)), labels.rot90(turns)
        options = {"disk": disk, "spacing": sides, "pixel_size": pixel_size}
        return object_features(*turned, kind=kind, **options).features

    for other in (rows(1), rows(2), rows(0, image.clone().requires_grad_())):
        assert_matches(other, rows(0), 1e-7)


@each_masked_kind
@pytest.mark.parametrize("factor", [2, 3])
def test_coarser_pixel_size_gives_the_row_of_the_binned_image(kind, factor):
    _, labels = blobs()
    fine = real(2, 60 * factor, 75 * factor)()
    enlarged = labels.repeat_interleave(factor, 0).repeat_interleave(factor, 1)
    binned = torch.nn.functional.avg_pool2d(fine, factor)
    found = object_features(fine, enlarged, kind=kind, spacing=(0.5, 0.5), pixel_size=factor / 2)
    expected = object_features(binned, labels, kind=kind, spacing=(factor / 2, factor / 2))
    assert_matches(found.radii, expected.radii)
    assert_matches(found.features, expected.features, 1e-7)


def test_object_smaller_than_a_new_pixel_keeps_its_mean():
    image, labels = torch.full((5, 5), 7.0), torch.eye(5).int() * torch.arange(5)
    found = object_features(image, labels, kind="texture", pixel_size=4)
    assert found.features[:, 0].tolist() == pytest.approx([7] * 4)


def test_pixel_size_leaves_magnitudes_as_they_are_and_has_gradients():
    image, labels = blobs()
    plain = object_features(image, labels).features
    assert torch.equal(object_features(image, labels, pixel_size=3).features, plain)
    assert torch.autograd.gradcheck(
        lambda x: object_features(x, torch.ones(7, 9), kind="texture", pixel_size=1.5).features,
        real(7, 9)().requires_grad_(),
        fast_mode=True,
    )


@each_masked_kind
@pytest.mark.parametrize("angle", [0, 20, 45])
def test_pixels_beyond_a_disk_by_moments_never_count(kind, angle):
    x, y = reference.pixel_offsets((241, 241))
    z = torch.complex(x, y) * np.exp(1j * np.radians(angle))
    mask = (z.abs() < 20) | ((z.imag.abs() < 0.8) & (z.real > 0) & (z.real < 115))
    disk = object_features(mask, mask, 0, disk="moments")
    x, y = reference.pixel_offsets(mask.shape, disk.centers[0].tolist())
    beyond = torch.hypot(x, y) > disk.radii
    assert (beyond & mask).sum() > 30
    image = 1 + real(*mask.shape)() / 10
    found = object_features(image.masked_fill(beyond, 1000), mask, kind=kind, disk="moments")
    assert_matches(found.features[0, 0], image[mask & ~beyond].mean())


@pytest.mark.filterwarnings("ignore:.*far apart")
@pytest.mark.parametrize(
    ("basis", "kind", "interpolation"),
    [
        ("psept", "magnitude", "bilinear"),
        ("psept", "complex", "bicubic"),
        ("psept", "bispectrum", "bilinear"),
        ("zernike", "magnitude", "bilinear"),
        ("zernike", "complex", "bilinear"),
    ],
)
def test_object_with_distant_pieces_is_the_transform_of_them_all(
    basis, kind, interpolation, backend
):
    image, labels = real(2, 130, 140)(), torch.zeros(130, 140, dtype=torch.int64)
    labels[3:12, 5:13], labels[125, 100], labels[60, 139], labels[70:75, 70:75] = 4, 4, 4, 9
    options = {"basis": basis, "kind": kind, "interpolation": interpolation}

    def row(x):
        return object_features(x, labels, 3, **options).features[0]

    found = object_features(image, labels, 3, **options)
    disk = tuple(found.centers[0].tolist()), found.radii[0].item()

    def whole(x):
        if basis != "psept":
            return MomentFeatures(basis, 3, kind, *disk)(x * (labels == 4))
        grid = reference.default_grid((1, 1), radius=160)
        return features(
            x * (labels == 4), 3, kind, "pyramid", 3, *grid, *disk, interpolation, "midpoint"
        )

    assert_matches(found.features[0], whole(image))
    for actual, expected in zip(*(value_and_gradient(f, image) for f in (row, whole)), strict=True):
        assert_matches(actual, expected)


@pytest.mark.parametrize("describe", [object_features, object_table])
def test_labels_that_wrapped_in_eight_bits_get_a_warning(describe):
    cell = np.hypot(*np.indices((16, 16)) - 7.5) < 6
    labels = np.kron(np.arange(1, 401).reshape(20, 20), cell)
    with pytest.warns(UserWarning, match="144 of the labels lie on pieces that are far apart"):
        describe(labels, labels.astype(np.uint8), 1)
    labels[8, 8:300], labels[0, 16] = 1, 2  # A long neurite, and a speck beside its cell.
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        describe(labels, labels, 1)

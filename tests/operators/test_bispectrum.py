"""What the bispectrum keeps and what it ignores. test_kernels.py checks its values."""

import reference
import torch
from accuracy import assert_matches
from samples import real

from psept_torch import PSepTFeatures, features


def bispectrum(image):
    return features(image, kind="bispectrum")


def test_quarter_turns_leave_it_unchanged(dtype, device):
    image = real(3, 20, 20)(dtype, device)
    for turns in (1, 2, 3):
        assert_matches(bispectrum(image.rot90(turns, (1, 2))), bispectrum(image))


def test_mirroring_negates_the_imaginary_parts_and_nothing_else(device):
    image = real(20, 20)(device=device)
    names = PSepTFeatures(kind="bispectrum").feature_names()
    signs = torch.tensor([-1 if "imag" in name else 1 for name in names], device=device)
    plain, mirrored = bispectrum(image), bispectrum(image.flip(-1))
    assert_matches(mirrored, signs * plain)
    assert (mirrored - plain).norm() > 0.5 * plain.norm()


def test_it_tells_the_hand_of_a_shape_with_a_half_turn_symmetry():
    x, y = reference.pixel_offsets((32, 32))
    s_shape = torch.exp(-((y - 6 * torch.sin(x / 4)) ** 2) / 4 - x**2 / 100)
    plain = bispectrum(s_shape)
    assert (bispectrum(s_shape.flip(-1)) - plain).norm() > 0.3 * plain.norm()


def test_rounding_errors_of_a_symmetric_shape_stay_rounding_errors():
    square = torch.zeros(28, 28)
    square[8:20, 8:20] = 1
    assert_matches(bispectrum(square), reference.features(square, kind="bispectrum"))


def test_real_bispectrum_is_what_mirroring_leaves_alone(device):
    image, layer = real(20, 20)(device=device), PSepTFeatures(kind="real_bispectrum")
    names = PSepTFeatures(kind="bispectrum").feature_names()
    assert layer.feature_names() == [name for name in names if "imag" not in name]
    assert_matches(layer(image), bispectrum(image)[list(map(names.index, layer.feature_names()))])
    assert_matches(layer(image.flip(-1)), layer(image))

"""The transform of a polar image is a unitary DCT along the radius and DFT along the angle."""

import math

import numpy as np
import pytest
import reference
import scipy.fft
import torch
from accuracy import assert_matches
from samples import cplx, real

from psept_torch import ipsept, irpsept, psept, rpsept

LENGTHS = [*range(1, 129), 143, 243, 251, 343, 509, 625, 1009, 1080, 4099]
SHAPES = [(1, 1), (4, 8), (7, 9), (6, 10), (15, 16)]


def scipy_transform(polar):
    n_angular = polar.shape[-1]
    spectrum = scipy.fft.fft(scipy.fft.dct(polar.numpy(), axis=-2, norm="ortho"), norm="ortho")
    m = np.rint(scipy.fft.fftfreq(n_angular) * n_angular)
    return torch.from_numpy(spectrum * (-1.0) ** m)  # the angles start at -pi


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_reference_agrees_with_scipy(shape):
    polar = cplx(*shape)()
    assert_matches(reference.psept(polar), scipy_transform(polar))


@pytest.mark.parametrize("length", LENGTHS)
def test_transform_agrees_with_scipy_at_every_length(length, dtype, device):
    for shape in [(length, 6), (3, length)]:
        polar, real_polar = cplx(2, *shape), real(2, *shape)
        assert_matches(psept(polar(dtype, device)), scipy_transform(polar()))
        one_sided = scipy_transform(real_polar())[..., : shape[1] // 2 + 1]
        assert_matches(rpsept(real_polar(dtype, device)), one_sided)


@pytest.mark.parametrize("length", LENGTHS)
def test_round_trip_returns_the_input_at_every_length(length, dtype, device):
    for shape in [(length, 6), (3, length)]:
        polar, real_polar = cplx(2, *shape)(dtype, device), real(2, *shape)(dtype, device)
        assert_matches(ipsept(psept(polar)), polar)
        assert_matches(irpsept(rpsept(real_polar), shape[1]), real_polar)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_kernels_are_orthonormal(shape, device):
    identity = torch.eye(math.prod(shape), dtype=torch.complex128, device=device)
    kernels = ipsept(identity.unflatten(1, shape)).flatten(1)
    assert_matches(kernels @ kernels.mH, identity)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_transform_conserves_energy(shape, device):
    polar = cplx(*shape)(device=device)
    assert_matches(psept(polar).norm(), polar.norm())


@pytest.mark.parametrize("n_angular", [9, 10])
@pytest.mark.parametrize(("n", "m"), [(0, 0), (3, 2), (1, -3), (4, -4)])
def test_a_kernel_transforms_to_a_one_at_its_own_index(n, m, n_angular, device):
    radial = reference.radial_basis(5)[n, :, None]
    angular = torch.exp(1j * m * reference.angles(n_angular)) / math.sqrt(n_angular)
    expected = torch.zeros(5, n_angular, dtype=torch.complex128)
    expected[n, m] = 1
    assert_matches(psept((radial * angular).to(device)), expected)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_real_input_has_a_conjugate_symmetric_spectrum(shape, device):
    coeffs = psept(real(*shape)(device=device))
    assert_matches(coeffs[:, -torch.arange(shape[1])], coeffs.conj())


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_shift_in_angle_only_turns_the_phases(shape, device):
    polar = cplx(*shape)(device=device)
    phase = torch.exp(-1j * reference.signed_frequencies(shape[1]) * 3 * 2 * math.pi / shape[1])
    assert_matches(psept(polar.roll(3, -1)), psept(polar).cpu() * phase)


@pytest.mark.parametrize("shape", [(15, 96), (7, 9), (6, 202)], ids=str)
def test_columns_that_are_real_have_no_imaginary_part_at_all(shape, dtype):
    coeffs = rpsept(real(3, *shape)(dtype))
    assert not coeffs[..., [0, -1] if shape[1] % 2 == 0 else [0]].imag.any()


@pytest.mark.parametrize("transform", [psept, rpsept])
@pytest.mark.parametrize("shape", [(1, 6), (7, 9), (15, 96), (101, 103)], ids=str)
def test_a_plane_has_the_same_bits_alone_and_among_far_brighter_ones(transform, shape, dtype):
    polar = real(19, *shape)(dtype)
    polar[::2] *= 1e20
    assert torch.equal(transform(polar), torch.stack([transform(plane) for plane in polar]))


@pytest.mark.parametrize("shape", [(540, 3240), (512, 2048), (97, 194), (541, 1009)], ids=str)
def test_float32_loses_only_a_few_roundings_on_large_planes(shape):
    polar = real(*shape)
    expected = scipy_transform(polar())[..., : shape[1] // 2 + 1]
    error = (rpsept(polar(torch.float32)) - expected).norm() / expected.norm()
    assert error < 4 * torch.finfo(torch.float32).eps

"""register, on views whose poses SciPy has made."""

import io
import math
from functools import partial

import numpy as np
import pytest
import torch
from samples import real
from scipy import ndimage
from skimage import data
from torch.profiler import profile

from benchmarks.views import errors, is_wrong, pairs, scene, view
from psept_torch import features, register, warp
from psept_torch._registration import register as steps

POSE = (math.radians(24), 1.2, 10, 6)
SIZE = (128, 128)


def poses_of(found):
    return torch.cat([found.angle[..., None], found.scale[..., None], found.shift], -1).cpu()


def assert_finds(found, pose, within=(0.1, 0.2, 0.1)):
    error = errors(poses_of(found).view(-1, 4), torch.tensor(pose).view(-1, 4))
    assert (error <= torch.tensor(within)).all(), error


def camera(size=SIZE, pose=(0, 1, 0, 0)):
    return torch.tensor(view(scene("camera"), size, pose)).float()


def test_photographs_are_registered_and_strangers_told_from_matches(device):
    a, b, truth = pairs(200)
    found = register(a.to(device), b.to(device))
    assert not is_wrong(poses_of(found), truth).any()
    assert (errors(poses_of(found), truth).median(0).values <= torch.tensor([0.05, 0.2, 0.1])).all()
    assert found.score.min() > 0.7
    assert register(a[:10, None].to(device), b[:10].to(device)).score.fill_diagonal_(0).max() < 0.5


def test_result_is_what_warp_takes(dtype, device):
    a = torch.tensor(data.camera()).to(device, dtype)
    found = register(a, warp(a, *POSE[:2], POSE[2:]))
    assert_finds(found, POSE, (0.02, 0.02, 0.05))
    assert {part.dtype for part in found} == {dtype}
    assert warp(a, *found[:3]).shape == a.shape


def test_noisy_particles_are_found_without_zoom():
    rng = np.random.default_rng(0)
    particle = ndimage.gaussian_filter(rng.normal(size=(64, 64)), 2)
    particle *= np.clip((24 - np.hypot(*np.indices((64, 64)) - 31.5)) / 6, 0, 1)
    truth = rng.uniform(-1, 1, (100, 4)) * [math.pi, 0, 4, 4] + [0, 1, 0, 0]
    copies = rng.normal(
        [view(particle, (64, 64), pose) for pose in truth], particle.std() * 10**0.5
    )
    found = register(particle, copies, max_zoom=1)
    assert (errors(poses_of(found), torch.tensor(truth))[:, 0] > 10).sum() <= 2
    assert (found.scale == 1).all()


def with_hot_pixel(image, rng):
    image[tuple(rng.integers(20, 108, 2))] = 65535


def with_cosmic_rays(image, rng):
    for start, step in zip(
        rng.uniform(20, 108, (3, 2)), rng.uniform(-0.7, 0.7, (3, 2)), strict=True
    ):
        image[tuple((start + np.arange(12)[:, None] * step).astype(int).T)] = rng.uniform(
            2e3, 6e4, 12
        )


def with_saturated_spot(image, rng):
    image[np.hypot(*(np.indices(SIZE).T - rng.uniform(30, 98, 2)).T) < 4] = 65535


@pytest.mark.parametrize("spoil", [with_hot_pixel, with_cosmic_rays, with_saturated_spot])
@pytest.mark.parametrize("is_fixed", [False, True], ids=["anywhere", "fixed"])
def test_outliers_neither_sway_a_match_nor_make_one(spoil, is_fixed):
    a, b, truth = pairs(10)
    a, b = 255 * a.numpy(), 255 * b.numpy()
    for seed, image in enumerate([*a, *b]):
        spoil(image, np.random.default_rng(0 if is_fixed else seed))
    found = register(a, b)
    assert not is_wrong(poses_of(found), truth).any()
    assert found.score.min() > 0.7
    assert register(a, np.roll(b, 1, 0)).score.max() < 0.5


@pytest.mark.parametrize(("count", "noise"), [(40, 3), (40, 0), (8, 3)])
def test_stars_are_registered_past_the_sensors_hot_pixels(count, noise):
    rng, angle = np.random.default_rng(0), math.radians(5)
    stars, heights = (
        rng.uniform(-100, 100, (count, 2)) @ [1, 1j],
        10 ** rng.uniform(1.5, 3.5, count),
    )
    y, x = np.indices((256, 256)) - 127.5
    hot = tuple(rng.integers(256, size=(2, 7)))
    frames = []
    for places in (stars, stars * np.exp(1j * angle)):
        light = np.exp(-(np.abs((x - 1j * y)[..., None] - places) ** 2) / 4.5) @ heights
        frames.append(rng.normal(100 + light, noise))
        frames[-1][hot] = 65535
    found = register(*frames)
    assert_finds(found, (angle, 1, 0, 0), (0.1, 0.2, 0.2))
    assert found.score > 0.7


def test_thin_lines_on_a_blank_ground_are_no_outliers():
    drawing = torch.zeros(SIZE)
    drawing[40, 30:90] = drawing[40:75, 55] = drawing[90, 70:100] = 1
    assert_finds(register(drawing, drawing.rot90()), (math.pi / 2, 1, 0, 0))


@pytest.mark.parametrize("kind", ["numpy", "Masked", "CCDData"])
def test_masked_pixels_are_missing_data(kind):
    from astropy.nddata import CCDData
    from astropy.utils.masked import Masked

    masked = {
        "numpy": np.ma.masked_array,
        "Masked": Masked,
        "CCDData": partial(CCDData, unit="adu"),
    }[kind]
    a, b, mask = camera().numpy(), camera(pose=POSE).numpy(), np.zeros(SIZE, bool)
    mask[40:80] = True
    given, missing = masked(np.where(mask, 1 - b, b), mask=mask), np.where(mask, np.nan, b)
    torch.testing.assert_close(register(a, given), register(a, missing), rtol=0, atol=0)
    torch.testing.assert_close(warp(given, 0.3), warp(missing, 0.3), equal_nan=True)
    with pytest.raises(TypeError, match="masked pixels"):
        features(given)


@pytest.mark.parametrize("max_zoom", [1, 2])
@pytest.mark.parametrize("turns", [0, 1, 2])
def test_strip_takes_memory_in_step_with_its_pixels(turns, max_zoom):
    ground = torch.tensor(ndimage.gaussian_filter(real(30, 4400)().numpy(), 2)).float()
    a, b = ground[2:26, 300:4300], ground[4:28, :4000]
    with profile(profile_memory=True) as record:
        found = register(a, b.rot90(turns), max_zoom)
    shift = [(-2, 300), (-300, -2), (2, -300)][turns]
    assert_finds(found, (turns * math.pi / 2, 1, *shift))
    assert max(event.cpu_memory_usage for event in record.events()) < 200 * a.nbytes


def behind_a_bar(image):
    return image.index_fill(0, torch.arange(50, 70), torch.nan)


def under_a_ramp(image):
    return (1 + 0.03 * (image - image.mean()) / image.std()) * torch.linspace(0.8, 1.2, 128)


def with_one_nan(image):
    return image.flatten().index_fill(0, torch.tensor(8000), torch.nan).view(SIZE)


def with_half_missing(image):
    return image.masked_fill(real(*SIZE)() > 0, torch.inf)


@pytest.mark.parametrize("spoil", [behind_a_bar, under_a_ramp, with_one_nan, with_half_missing])
def test_what_stays_in_the_frame_does_not_hold_a_texture_back(spoil):
    pose = (math.radians(40), 1, 0, 0)
    a, b = (spoil(torch.tensor(view(scene("grass"), SIZE, p))) for p in [(0, 1, 0, 0), pose])
    found = register(a, b)
    assert_finds(found, pose)
    assert found.score > 0.7


@pytest.mark.parametrize(
    "sizes",
    [
        ((128, 128), (96, 96)),
        ((101, 150), (140, 117)),
        ((90, 200), (90, 200)),
        ((47, 48), (49, 45)),
    ],
    ids=str,
)
def test_sizes_may_differ_and_need_not_be_square(sizes):
    pose = (-0.5, 1.1, 3, -4)
    assert_finds(register(camera(sizes[0]), camera(sizes[1], pose)), pose, (0.2, 0.4, 0.15))


@pytest.mark.parametrize(("gain", "offset"), [(1e-30, 0), (1e25, 0), (10, 30000)])
def test_units_do_not_count(gain, offset):
    found = register(gain * camera() + offset, camera(pose=POSE))
    assert_finds(found, POSE)
    assert found.score > 0.9


def test_channels_give_one_answer_where_asked():
    a, b = (torch.stack([0 * x, x, x.flip(0) * 0]) for x in (camera(), camera(pose=POSE)))
    assert register(a, b).score.round().tolist() == [0, 1, 0]
    found = register(a, b[None], multichannel=True)
    assert found.shift.shape == (1, 2)
    assert_finds(found, POSE)


@pytest.mark.parametrize("max_zoom", [1, 2])
def test_blank_and_featureless_images_give_finite_answers_and_low_scores(max_zoom, dtype):
    ramp = torch.linspace(0, 1, 40, dtype=dtype).expand(40, 40)
    lone = torch.full_like(ramp, torch.nan).index_put([torch.tensor(9)] * 2, ramp[0, 5])
    plain = torch.stack([0 * ramp, 0 * ramp + 0.7, ramp, ramp + ramp.T, ramp * torch.nan, lone])
    others = torch.cat([plain, camera((40, 40))[None]])
    for found in (
        register(plain[:, None], others, max_zoom),
        register(others[:, None], plain, max_zoom),
    ):
        assert all(part.isfinite().all() for part in found)
        assert found.score.max() < 0.1


def test_limits_hold_and_choose_among_equal_answers():
    a, b = camera(), camera(pose=POSE)
    assert_finds(register(a, b, 1.3, 12, (0.2, 0.6)), POSE)
    found = register(a, b, 1.1, 5, (3, 3.5))
    assert 1 / 1.1001 < found.scale < 1.1001
    assert found.shift.norm() < 5.001
    assert 2.999 < found.angle % math.tau < 3.501
    assert found.score < 0.5
    assert_finds(register(a, camera(pose=(0, 1, 7.3, -2)), 1, angles=(0, 0)), (0, 1, 7.3, -2))
    assert_finds(register(a, camera(pose=(2, 1, 0, 0)), 1, max_shift=0), (2.0, 1, 0, 0))
    symmetric = a + a.rot90(2)
    for low in (-1, math.pi - 1):
        assert_finds(register(symmetric, symmetric, angles=(low, low + 2)), (low + 1.0, 1, 0, 0))


@pytest.mark.parametrize("max_zoom", [1, 2])
def test_batches_broadcast_in_pieces_and_a_shared_image_is_prepared_once(max_zoom, monkeypatch):
    truth = [(angle, 1, 1, -2) for angle in (0.0, 0.5, 1.0, 2.0, -3.0)]
    a, b = camera((64, 64)), torch.stack([camera((64, 64), pose) for pose in truth])
    counts, band_passed = [], steps.band_passed
    monkeypatch.setattr(steps, "CPU_PIECE", 2 * 64 * 64)
    monkeypatch.setattr(
        steps, "band_passed", lambda x, side: counts.append(len(x)) or band_passed(x, side)
    )
    assert_finds(register(a, b, max_zoom), truth, (0.2, 0.4, 0.15))
    assert counts == [1, 2, 2, 1]
    found = register(b[:, None], b, max_zoom)
    angles = torch.tensor(truth)[:, 0]
    assert (found.angle - (angles - angles[:, None])).cos().min() > 0.9999
    assert register(b, a, max_zoom).angle.allclose(-angles, atol=0.01)
    assert register(a, b[:0]).shift.shape == (0, 2)


def test_result_has_no_gradient_and_loads_under_weights_only():
    with torch.autocast("cpu"):
        found, file = register(camera().requires_grad_(), camera(pose=POSE)), io.BytesIO()
    assert_finds(found, POSE)
    assert not found.score.requires_grad
    torch.save(found, file)
    file.seek(0)
    assert torch.load(file, weights_only=True).angle == found.angle


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("a", torch.ones(20, 20, 3)),
        ("b", torch.ones(20, 20, dtype=torch.complex64)),
        ("b", torch.ones(3, 20, 20)),
        ("a", torch.ones(1).expand(16, 70000)),
        ("max_zoom", 0.8),
        ("max_shift", -1),
        ("angles", (1, 0)),
        ("angles", (-30, 30)),
    ],
    ids=str,
)
def test_wrong_argument_is_named(argument, value):
    with pytest.raises((TypeError, ValueError), match=f"^register: .*{argument} must .*got "):
        register(**dict.fromkeys("ab", torch.ones(2, 20, 20)) | {argument: value})

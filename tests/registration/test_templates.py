"""find_template, in pictures whose places and angles SciPy has made."""

import io
import math

import numpy as np
import pytest
import torch
from samples import real
from scipy import ndimage
from skimage import data
from torch.profiler import profile

from benchmarks.views import miss, noisy_mosaic, scene, templates, view
from psept_torch import find_template
from psept_torch._registration import harmonics

TRUTH = (107.5, 137.5, 0.9)  # The middle of the scene is at 127.5.


def camera():
    return torch.tensor(scene("camera")).float()


def part(size=(48, 48), image=None, truth=TRUTH):
    """The template that lies at `truth`."""
    image = scene("camera") if image is None else image
    centred = ndimage.shift(image, (np.array(image.shape) - 1) / 2 - truth[:2], mode="reflect")
    return torch.tensor(view(centred, size, (-truth[2], 1, 0, 0))).float()


def misses(found, truth, index=0):
    return np.array(miss([*found.center[index].tolist(), found.angle[index].item()], truth))


def assert_finds(found, truth=TRUTH, within=(0.15, 0.3)):
    assert (misses(found, truth) <= within).all(), found
    assert found.score[0] > 0.9


@pytest.mark.parametrize(
    ("noise", "gain", "within", "least"), [(0.02, 0.7, (0.3, 0.5), 95), (0.2, 1, (2, 4), 90)]
)
def test_templates_are_found_in_a_noisy_mosaic(noise, gain, within, least):
    image = noisy_mosaic(noise, gain)
    found = [
        (misses(find_template(image, t), truth) <= within).all() for t, truth in templates(100)
    ]
    assert sum(found) >= least


@pytest.mark.parametrize("size", [(20, 20), (33, 47), (16, 110), (140, 139)], ids=str)
def test_template_may_have_any_shape(size, dtype, device):
    found = find_template(camera().to(device, dtype), part(size).to(device))
    assert_finds(found, within=(0.15, 0.6))
    assert {x.dtype for x in found} == {dtype}
    assert [x.shape for x in found] == [(1, 2), (1,), (1,)]


def test_each_of_twenty_copies_is_found_once_and_an_absent_template_scores_low():
    rng, template = np.random.default_rng(0), part((44, 56)).numpy()
    image = view(scene("moon"), (400, 500))
    truth = np.indices((4, 5)).reshape(2, -1).T * 95 + 55 + rng.uniform(-8, 8, (20, 2))
    truth = np.column_stack([truth, rng.uniform(-math.pi, math.pi, 20)])
    for row, col, angle in truth:
        pose = (angle, 1, row - 199.5, col - 249.5)
        inside = view(np.pad(np.ones_like(template), 300), image.shape, pose) > 0.5
        image = np.where(inside, view(template, image.shape, pose), image)
    image = rng.normal(image, 0.02)
    found = find_template(image, template, 25)
    errors = np.array([[misses(found, own, index) for own in truth] for index in range(20)])
    assert ((errors <= (0.3, 0.5)).all(2).sum(0) == 1).all()
    assert found.score[19] > 0.9 > 0.6 > found.score[20]
    assert (found.score.diff() <= 0).all()
    assert find_template(image, part((50, 50), scene("astronaut"))).score < 0.6


def test_tiles_of_any_size_find_a_match_on_their_seam_once(monkeypatch):
    monkeypatch.setattr(harmonics, "CPU_TILE", 1)
    truth = (128.0, 128.0, -2.0)
    found = find_template(camera(), part(truth=truth), 3)
    assert_finds(found, truth)
    assert found.score[1] < 0.8


def test_memory_does_not_follow_the_image():
    def largest(tiles):
        image = camera().mul(255).byte().repeat(tiles, tiles)
        with profile(profile_memory=True) as record:
            find_template(image, part())
        return max(event.cpu_memory_usage for event in record.events())

    assert largest(9) < 1.5 * largest(3)


@pytest.mark.parametrize("masked", [False, True])
def test_missing_pixels_of_either_do_not_count(masked):
    image, template = camera().numpy(), part((60, 60)).numpy()
    y, x = np.indices(template.shape) - 29.5
    gaps = np.zeros(image.shape, bool), (np.hypot(y, x) > 28) | ((x > 8) & (y > 8))
    gaps[0][100:106] = gaps[0][::17, ::13] = True
    arguments = (
        np.ma.masked_array(np.where(gap, 9, pixels), gap)
        if masked
        else np.where(gap, np.nan, pixels)
        for pixels, gap in zip((image, template), gaps, strict=True)
    )
    assert_finds(find_template(*arguments))


def test_match_may_reach_past_the_edge():
    assert_finds(find_template(camera()[95:], part()), (12.5, *TRUTH[1:]))


def test_colour_tells_apart_what_has_one_brightness_and_batches_are_searched():
    grey = camera()
    image, other = torch.stack([grey, 1 - grey]), torch.stack([1 - grey, grey])
    found = find_template(torch.stack([image, other]), torch.stack([part(), 1 - part()]))
    assert found.center.shape == (2, 1, 2)
    assert_finds(type(found)(*(x[0] for x in found)))
    assert found.score[1] < 0.7
    assert find_template(image[:0], part(), 4).center.shape == (0, 4, 2)


def test_range_of_angles_chooses_among_equal_matches():
    image = camera() + camera().rot90(2)
    template = part(image=image.numpy(), truth=(127.5, 127.5, 0.9))
    for angle in (0.9, 0.9 - math.pi):
        found = find_template(image, template, angles=(angle - 1, angle + 0.5))
        assert_finds(found, (127.5, 127.5, angle))
    assert find_template(camera(), part(), 3, (0, 0)).angle.abs().max() < 1e-6


def test_fine_mark_settles_the_angle_of_a_nearly_symmetric_part():
    image = np.zeros((200, 200))
    image[80:120, 70:130] = 1
    image[85:91, 75:81] = 0
    for angle in (0.4, -2.5):
        truth = (99.5, 99.5, angle)
        assert_finds(find_template(image, part((80, 80), image, truth)), truth)


@pytest.mark.parametrize(("gain", "offset"), [(1e-30, 0), (1e25, 0), (100, 30000)])
def test_brightness_and_contrast_do_not_count(gain, offset):
    assert_finds(find_template(gain * camera() + offset, part()))
    assert_finds(find_template(camera(), gain * part() + offset))


@pytest.mark.parametrize("value", [0, 0.7, 65535, math.nan])
def test_flat_ground_and_flat_templates_score_zero(value):
    flat = torch.full((100, 100), value)
    assert find_template(flat, part(), 2).score.abs().max() < 0.05
    if not math.isnan(value):
        assert find_template(camera(), flat[:30, :30], 2).score.abs().max() < 0.05


def test_places_that_do_not_exist_are_nan_with_a_score_of_zero():
    image = torch.tensor(data.camera()[100:140, 200:240])
    found = find_template(image, image, 30)
    assert_finds(found, (19.5, 19.5, 0))
    assert found.center[-1].isnan().all()
    assert found.score[-1] == 0


def test_result_has_no_gradient_and_loads_under_weights_only():
    with torch.autocast("cpu"):
        found, file = (
            find_template(camera().requires_grad_(), part().requires_grad_()),
            io.BytesIO(),
        )
    assert_finds(found)
    assert not found.score.requires_grad
    torch.save(found, file)
    file.seek(0)
    assert torch.load(file, weights_only=True).angle == found.angle


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("image", torch.ones(9, 50)),
        ("image", torch.ones(50)),
        ("image", torch.ones(1).expand(20, 70000)),
        ("image", torch.ones(50, 50, dtype=torch.complex64)),
        ("template", torch.ones(20, 20, 3)),
        ("template", torch.ones(1, 1, 20, 20)),
        ("template", torch.full((20, 20), math.nan)),
        ("count", 0),
        ("angles", (1, 0)),
    ],
    ids=lambda value: str(getattr(value, "shape", value)),
)
def test_wrong_argument_is_named(argument, value):
    with pytest.raises((TypeError, ValueError), match=f"^find_template: {argument} must .*got "):
        find_template(**{"image": real(50, 50)(), "template": real(20, 20)(), argument: value})

import multiprocessing
import os
import socket
import sys
from pathlib import Path

import pytest
import torch
from torch import nn

import rotated_mnist
from digits.network import build_convnet
from digits.variations import blend, distort, thicken, vary_digits
from psept_torch._classifier.networks import CONVOLUTIONAL
from psept_torch._cli.ranks import join_ranks
from psept_torch._cli.train.augmentation import blur_or_sharpen, turn_and_flip
from psept_torch._cli.train.checkpoint import Checkpoint
from psept_torch._cli.train.datasets import Dataset, Samples
from psept_torch._cli.train.loop import Recipe, Trainer


def random_samples(count):
    images = torch.rand(count, 28, 28, generator=torch.Generator().manual_seed(count))
    return Samples(images, torch.arange(count) % 10)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the example for three epochs on a few random images."""
    mnist = Dataset(random_samples(20), random_samples(10))
    monkeypatch.setattr(rotated_mnist, "load_dataset", lambda *_: mnist)
    monkeypatch.setattr(rotated_mnist, "SIZES", (16, 4, 8))
    monkeypatch.chdir(tmp_path)
    return lambda *flags: rotated_mnist.main(["--epochs", "3", *flags])


def test_network_ignores_quarter_turns():
    model, images = build_convnet().double().eval(), random_samples(3).images.double()
    torch.testing.assert_close(model(images.rot90(1, (1, 2))), model(images))


def test_distortion_keeps_the_centre_of_mass_at_its_distance():
    pixels = torch.cartesian_prod(*[torch.arange(28) - 13.5] * 2)
    spot = torch.exp(-(pixels - torch.tensor([3, 4])).square().sum(1) / 8).view(28, 28)
    masses = distort(spot.expand(200, -1, -1), torch.Generator().manual_seed(0)).flatten(1)
    distances = (masses @ pixels).norm(dim=1) / masses.sum(1)
    # The correction is of first order. Without it, the mean error would be 0.4 px.
    assert (distances - 5).abs().mean() < 0.1


@pytest.mark.parametrize(
    ("pixels", "stroke", "expected"),
    [
        (0.25, [0, 0, 2, 0, 0], [0, 0.5, 2, 0.5, 0]),
        (-0.5, [0, 2, 2, 2, 0], [0, 1, 2, 1, 0]),
        (-0.5, [0, 0, 2, 0, 0], [0, 0, 2, 0, 0]),
        (-1.0, [0, 0, 2, 0, 0], [0, 0, 2, 0, 0]),
    ],
)
def test_thickening_moves_edges_and_keeps_the_peak(pixels, stroke, expected):
    image = torch.tensor(stroke, dtype=torch.float32).expand(1, 5, 5)
    for turns in (0, 1):
        result = thicken(image.rot90(turns, (1, 2)), torch.tensor([pixels])).rot90(-turns, (1, 2))
        assert result[0, 2].tolist() == expected


def test_blending_takes_the_same_share_of_an_image_and_its_label():
    batch = Samples(torch.tensor([0.0, 8.0]).view(2, 1, 1), torch.tensor([0, 2]))
    images, targets = blend(batch, torch.tensor([0.25, 0.5]), classes=3)
    assert images.flatten().tolist() == [2, 4]
    assert targets.tolist() == [[0.75, 0, 0.25], [0.5, 0, 0.5]]


@pytest.mark.parametrize("flip", [False, True])
def test_images_are_turned_every_way_and_flipped_only_where_asked(flip):
    ramps = torch.stack(torch.meshgrid(*[torch.arange(9.0) - 4] * 2, indexing="ij"))
    batch = Samples(ramps.expand(400, -1, -1, -1), torch.zeros(400))
    images, _ = turn_and_flip(batch, torch.Generator().manual_seed(0), flip)
    slopes = torch.stack([images[..., 5, 4], images[..., 4, 5]], -1)  # The matrix of each.
    assert (slopes.det() < 0).float().mean() == pytest.approx(flip / 2, abs=0.1)
    assert slopes.mean(0).abs().max() < 0.15


def test_focus_varies_both_ways_and_keeps_the_brightness():
    spot = torch.zeros(500, 1, 5, 5)
    spot[..., 2, 2] = 16
    images, _ = blur_or_sharpen(Samples(spot, torch.zeros(500)), torch.Generator().manual_seed(0))
    shares = images[:, 0, 1, 1]  # The blur moves a sixteenth of a pixel to each corner.
    torch.testing.assert_close(images[:, 0, 2, 2], 16 - 12 * shares)
    torch.testing.assert_close(images.sum((1, 2, 3)), torch.full([500], 16.0))
    assert shares.min() < -0.3
    assert shares.max() > 0.6  # A bilinear turn blurs as much as a share of about a half does.


def test_variations_leave_blank_images_blank():
    blank = Samples(torch.zeros(2, 28, 28), torch.arange(2))
    images, _ = vary_digits(blank, torch.Generator().manual_seed(0))
    assert not images.any()


def test_sets_are_disjoint_and_the_same_in_every_run(monkeypatch):
    numbered = Samples(random_samples(30).images, torch.arange(30))
    monkeypatch.setattr(rotated_mnist, "load_dataset", lambda *_: [numbered])
    monkeypatch.setattr(rotated_mnist, "SIZES", (16, 4, 8))
    first, second = (rotated_mnist.rotated_mnist(Path(), False) for _ in range(2))
    assert [len(part.labels) for part in first] == [16, 4, 8]
    assert len(torch.cat([part.labels for part in first]).unique()) == 28
    torch.testing.assert_close(first, second, rtol=0, atol=0)


def test_run_stopped_while_saving_ends_as_an_unbroken_one(run, monkeypatch, capsys):
    run("--checkpoint", "unbroken.pt")

    def stop_in_second_save(descriptor):
        if Path("broken.pt").exists():
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", stop_in_second_save)
        with pytest.raises(KeyboardInterrupt):
            run("--checkpoint", "broken.pt")
    capsys.readouterr()
    run("--checkpoint", "broken.pt")
    assert capsys.readouterr().out.startswith("Epoch 2/3")
    expected, actual = (torch.load(name)["model"] for name in ("unbroken.pt", "broken.pt"))
    torch.testing.assert_close(actual, expected, rtol=0, atol=0)


@pytest.mark.parametrize(("flags", "count"), [([], 20), (["--skip-test"], 16)])
def test_only_tuning_holds_digits_back_and_skips_the_test(run, flags, count, monkeypatch, capsys):
    counts = []

    def trainer(model, samples, recipe):
        counts.append(len(samples.labels))
        return Trainer(model, samples, recipe)

    monkeypatch.setattr(rotated_mnist, "Trainer", trainer)
    run(*flags)
    output = capsys.readouterr().out
    assert counts == [count]
    assert ("validation" in output) == ("Test" not in output) == bool(flags)


def test_finished_run_is_tested_again_without_training(run, capsys):
    run()
    capsys.readouterr()
    run()
    output = capsys.readouterr().out
    assert "Epoch" not in output
    assert output.count("Test error") == 1


@pytest.mark.parametrize("flag", ["--epochs=4", "--seed=4", "--skip-test"])
def test_resuming_with_other_settings_is_refused(run, flag):
    run()
    with pytest.raises(SystemExit, match="from a run with --epochs 3 --seed 42"):
        run(flag)


def test_resuming_with_another_network_is_refused(run, monkeypatch):
    run()
    monkeypatch.setattr(rotated_mnist, "build_convnet", lambda: build_convnet(classes=11))
    with pytest.raises(SystemExit, match="holds another network"):
        run()


def test_file_that_is_no_checkpoint_is_left_alone(run):
    Path("notes.txt").write_text("notes")
    with pytest.raises(SystemExit, match=r"notes\.txt is no checkpoint"):
        run("--checkpoint", "notes.txt")
    assert Path("notes.txt").read_text() == "notes"


def second_step(checkpoint_path):
    """The gradients and state after a step, a restart and another step, on an odd batch."""

    def augment(batch, generator):
        return [part.double() for part in vary_digits(batch, generator)]

    checkpoint = Checkpoint(checkpoint_path, "")
    for _ in range(2):
        torch.manual_seed(0)
        model = build_convnet().double()
        for layer in model.modules():
            if isinstance(layer, nn.Dropout):  # Each rank draws its own masks.
                layer.p = 0
        trainer = Trainer(model, random_samples(7), Recipe(10, 0, augment=augment))
        checkpoint.resume(trainer)
        trainer.train_epoch()
        checkpoint.save(trainer)
    assert trainer.epochs_done == 2
    counters = {name for name, value in model.named_buffers() if not value.is_floating_point()}
    state = {name: value for name, value in model.state_dict().items() if name not in counters}
    return [weight.grad for weight in model.parameters()], state


def one_of_two_ranks(rank, port, folder):
    os.environ.update(  # What torchrun would set.
        RANK=str(rank), WORLD_SIZE="2", MASTER_ADDR="127.0.0.1", MASTER_PORT=str(port)
    )
    os.environ["GLOO_SOCKET_IFNAME"] = "lo0" if sys.platform == "darwin" else "lo"
    torch.set_num_threads(1)
    with join_ranks():
        torch.save(second_step(folder / f"checkpoint{rank}.pt"), folder / f"result{rank}.pt")


def test_two_ranks_have_the_gradients_of_one(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # Imports take most of the time, and so both ranks share them.
    multiprocessing.set_forkserver_preload(["torch._dynamo", "sklearn.svm", "sklearn.datasets"])
    torch.multiprocessing.start_processes(
        one_of_two_ranks, (port, tmp_path), nprocs=2, start_method="forkserver"
    )
    expected = second_step(tmp_path / "alone.pt")
    for rank in range(2):
        torch.testing.assert_close(torch.load(tmp_path / f"result{rank}.pt"), expected)


@pytest.mark.parametrize("name", CONVOLUTIONAL)
def test_corners_that_a_turn_blackens_do_not_count(name):
    model = CONVOLUTIONAL[name](1, 3, 4, 2, False).eval()
    images = random_samples(2).images[:, None]
    y, x = torch.meshgrid([torch.arange(28) - 13.5] * 2, indexing="ij")
    assert torch.equal(model(images * (y.hypot(x) <= 14)), model(images))
    assert not torch.equal(model(images * (y.hypot(x) <= 13)), model(images))

"""`psept train --save`, `psept predict` and `load_classifier`, and the networks' runs."""

import errno
import os
import socket
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import torch
from extraction import read, save

import predict
import train
from psept_torch import load_classifier
from psept_torch.__main__ import main
from psept_torch._classifier.model import MARK, Model, load_model
from psept_torch._cli.train.fitting import CLASSIFIERS
from psept_torch._cli.train.loop import Trainer
from psept_torch.io import read_image

EXAMPLES = Path(train.__file__).parent
QUICK = ["--dataset=set.npz", "--epochs=3", "--angles=0", "--skip-baseline", "--output=a.png"]
NETWORK = [*QUICK, "--classifier=network", "--width=3"]
NAMES = ["=ring", "blob", "tâche"]


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    """Colour images so noisy that a classifier is often wrong, and its test images as files."""
    monkeypatch.chdir(tmp_path)
    rng, labels = np.random.default_rng(0), np.arange(90) % 3
    rho = np.hypot(*np.indices((30, 30)) - 14.5)
    shapes = np.stack([np.cos(rho), np.cos(rho / 2), np.cos(rho / 3)])[labels, ..., None]
    images = (128 + 3 * shapes + 30 * rng.normal(size=(90, 30, 30, 3))).clip(0, 255).astype("u1")
    parts = {"train_images": images[:60], "train_labels": labels[:60], "classes": NAMES}
    np.savez("set.npz", test_images=images[60:], test_labels=labels[60:], **parts)
    for index, pixels in enumerate(images[60:]):
        save(f"new/{index:02}.png", pixels)


@pytest.fixture
def predictions(monkeypatch):
    """Collects what each run of psept train last predicted, for the test images as they are."""
    results, predictor = [], Model.predictor

    def recording(self, *device):
        inner, place = predictor(self, *device), len(results)
        results.append(None)

        def outer(images):
            places, scores = inner(images)
            results[place] = [self.classes[index] for index in places]
            return places, scores

        return outer

    monkeypatch.setattr(Model, "predictor", recording)
    return results


def test_every_saved_classifier_predicts_in_a_new_process_as_in_its_run(predictions):
    # After only a few steps, the CNN gives every image the same class.
    runs = [[f"--classifier={name}", "--epochs=20"] for name in CLASSIFIERS]
    runs += [["--keep-channels", "--crop=24", "--size=20", "--kind=real_bispectrum", "--radius=8"]]
    runs += [["--fit-disk", "--kind=texture"], ["--classifier=network", "--no-keep-channels"]]
    runs += [["--kind=embedding"]]
    for index, flags in enumerate(runs):
        assert train.main([*QUICK, *flags, f"--save={index}.pt"]) == 0
    program = f"""
import predict
for index in range({len(runs)}):
    assert predict.main([f"{{index}}.pt", "new", f"--output={{index}}.parquet"]) == 0
"""
    subprocess.run(
        [sys.executable, "-c", program], env=os.environ | {"PYTHONPATH": str(EXAMPLES)}, check=True
    )
    images = [read_image(path) for path in sorted(Path("new").iterdir())]
    for index, expected in enumerate(predictions[: len(runs)]):
        classifier = load_classifier(f"{index}.pt")
        assert (classifier.classes, classifier.predict(images)) == (NAMES, expected), runs[index]
        assert len(set(expected)) > 1, runs[index]
        assert read(f"{index}.parquet") == {"file": sorted(os.listdir("new")), "class": expected}


def test_classifier_from_folders_frames_new_images_as_it_did_its_own(predictions):
    rng = np.random.default_rng(1)
    for split in ("train", "test"):
        for index in range(24):
            pixels = rng.integers(4000, size=rng.integers(20, 50, 2), dtype=np.uint16)
            save(f"cells/{split}/{'ab'[index // 12]}/{index:02}.png", pixels)
    assert train.main([*QUICK, "--dataset=cells", "--fit-disk", "--size=16", "--save=m.pt"]) == 0
    assert predict.main(["m.pt", "cells/test", "--output=t.csv"]) == 0
    assert read("t.csv")["class"] == predictions[0]


def test_predict_names_what_it_skips_or_doubts_and_keeps_a_table(capsys):
    train.main([*QUICK, "--keep-channels", "--save=m.pt"])
    Path("new/cut.png").write_bytes(b"\x89PNG")
    save("new/deep.png", np.ones((40, 50), np.uint16))
    assert predict.main(["m.pt", "new", "--output=t.csv"]) == 3
    errors = capsys.readouterr().err
    assert "Skipped cut.png" in errors
    assert "deep.png is 16-bit, and the classifier knows 8-bit" in errors
    assert set(read("t.csv")["class"]) == {"'=ring", *NAMES[1:]}
    with pytest.raises(SystemExit, match="--overwrite"):
        predict.main(["m.pt", "new", "--output=t.csv"])


def test_wrong_or_damaged_model_gets_one_line():
    train.main([*QUICK, "--save=m.pt"])
    content, stored = Path("m.pt").read_bytes(), torch.load("m.pt")
    middle = len(content) // 2
    Path("cut.pt").write_bytes(content[:middle])
    Path("flipped.pt").write_bytes(
        content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
    )
    torch.save({"weight": torch.ones(2)}, "state.pt")
    torch.save(torch.nn.Linear(2, 2), "pickle.pt")
    torch.save(stored | {MARK: 2}, "newer.pt")
    del stored["model"]["classifier"]["weights"]["vectors"]
    torch.save(stored, "partial.pt")
    reasons = dict.fromkeys(
        ["cut.pt", "flipped.pt", "state.pt", "pickle.pt", "set.npz"], "damaged, or no"
    )
    reasons |= {"newer.pt": "has format 2", "partial.pt": "do not fit", "none.pt": "No such file"}
    for name, reason in reasons.items():
        with pytest.raises(SystemExit, match=f"^error: .*{reason}.*$"):
            predict.main([name, "new", "--output=t.csv"])
    assert not Path("t.csv").exists()


def weights(path):
    return load_model(Path(path)).classifier.weights


def test_interrupted_network_ends_as_an_unbroken_one(monkeypatch):
    train.main([*NETWORK, "--save=unbroken.pt"])
    train_epoch, begun = Trainer.train_epoch, []

    def stop_once_in_the_second(self):
        begun.append(self.epochs_done)
        if len(begun) == 2:
            raise KeyboardInterrupt
        train_epoch(self)

    monkeypatch.setattr(Trainer, "train_epoch", stop_once_in_the_second)
    with pytest.raises(KeyboardInterrupt):
        train.main(NETWORK)
    with pytest.raises(SystemExit, match=r"from a run with .*--seed 42"):
        train.main([*NETWORK, "--seed=1"])
    train.main([*NETWORK, "--save=broken.pt"])
    assert begun == [0, 1, 1, 2]
    torch.testing.assert_close(weights("broken.pt"), weights("unbroken.pt"), rtol=0, atol=0)
    assert not list(Path().glob("*.checkpoint"))


def test_validation_holds_training_images_out_and_leaves_the_test_set(capsys):
    train.main([*NETWORK, "--validation=0.25"])
    report = capsys.readouterr().out
    assert all(
        part in report for part in ["training on 45", "epoch 3/3: validation", "testing on 15"]
    )


def test_two_ranks_train_a_network_that_one_process_can_use():
    with socket.create_server(("127.0.0.1", 0)) as free:
        place = ["--master-addr=127.0.0.1", f"--master-port={free.getsockname()[1]}"]
    command = [sys.executable, "-m", "torch.distributed.run", *place, "--nproc-per-node=2"]
    loopback = {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    subprocess.run(
        [*command, train.__file__, *NETWORK, "--save=m.pt"], env=os.environ | loopback, check=True
    )
    assert predict.main(["m.pt", "new", "--output=t.csv"]) == 0
    assert len(read("t.csv")["class"]) == 30


@pytest.mark.parametrize("name", ["network", "cnn", "mlp"])
def test_channel_that_was_empty_in_training_cannot_decide(name):
    with np.load("set.npz") as arrays:
        parts = dict(arrays)
    for part in ("train_images", "test_images"):
        parts[part][..., 2] = 0
    np.savez("set.npz", **parts)
    train.main([*QUICK, f"--classifier={name}", "--keep-channels", "--save=m.pt"])
    classify, images = (
        load_model(Path("m.pt")).predictor(),
        torch.tensor(parts["test_images"]) / 255,
    )
    expected, _ = classify(images.movedim(3, 1))
    images[:, 15, 15, 2] = 1 / 255
    assert torch.equal(classify(images.movedim(3, 1))[0], expected)


def test_stack_is_projected_as_the_message_advises(capsys):
    train.main([*QUICK, "--save=m.pt"])
    np.save("new/stack.npy", np.ones((5, 30, 30), "u1"))
    assert predict.main(["m.pt", "new", "--output=t.csv"]) == 3
    assert "pass --stack max or" in capsys.readouterr().err
    assert predict.main(["m.pt", "new", "--output=u.csv", "--stack=max"]) == 0


def test_commands_give_scores_that_load_classifier_repeats():
    assert main(["train", *QUICK, "--keep-channels", "--save=m.pt"]) == 0
    assert main(["predict", "m.pt", "new", "--scores", "--output=t.parquet"]) == 0
    table, stack = read("t.parquet"), np.moveaxis(np.load("set.npz")["test_images"], 3, 1)
    assert list(table) == ["file", "class", "score"]
    for images in (stack, list(stack), torch.from_numpy(stack)):
        classes, scores = load_classifier("m.pt").predict_with_scores(images)
        assert (classes, scores) == (table["class"], pytest.approx(table["score"], abs=1e-5))
    assert 0 < min(scores) < max(scores) < 1
    assert load_classifier("m.pt").predict([]) == []


@pytest.mark.parametrize(
    ("images", "message"),
    [
        (np.ones((3, 30, 30)), r"pass \[image\]"),
        (np.ones((5, 30, 30, 3)), "has 30 channels, where the classifier takes 3"),
        ([np.full((3, 30, 30), np.nan)], "image 0 must be finite"),
        ([np.ones((3, 0, 30))], r"must be real and \(3, H, W\)"),
        (["a.png"], "must be a tensor or an array"),
        ("new", "must be a list of images"),
    ],
)
def test_loaded_classifier_refuses_what_it_would_misread(images, message):
    train.main([*QUICK, "--keep-channels", "--save=m.pt"])
    with pytest.raises((TypeError, ValueError), match=message):
        load_classifier("m.pt").predict(images)


def test_loaded_classifier_doubts_values_of_another_range_and_needs_no_extra():
    train.main([*QUICK, "--save=m.pt"])
    for pixels, depth in [(np.full((9, 9), 0.5), "floating"), (np.ones((9, 9), "u2"), "16-bit")]:
        with pytest.warns(UserWarning, match=f"image 0 is {depth}.*knows 8-bit"):
            load_classifier("m.pt").predict([pixels])
    program = """
import sys, torch
sys.modules.update(dict.fromkeys(["sklearn", "tifffile", "tqdm", "matplotlib"]))
from psept_torch import load_classifier
print(len(load_classifier("m.pt").predict(torch.ones(2, 9, 9, dtype=torch.uint8))))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "2\n"


def test_full_disk_gets_one_line_and_leaves_the_old_files():
    train.main([*QUICK, "--save=m.pt"])
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    errors = [OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) for _ in range(2)]
    with mock.patch("os.fsync", side_effect=errors):
        with pytest.raises(SystemExit, match=r"^error: .*No space left.*m\.pt'$"):
            train.main([*QUICK, "--order=3", "--save=m.pt"])
        with pytest.raises(SystemExit, match=r"^error: .*No space left.*t\.csv'$"):
            predict.main(["m.pt", "new", "--output=t.csv"])
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before

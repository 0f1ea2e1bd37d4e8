import re
import struct

import numpy as np
import pytest
import torch
from matplotlib.figure import Figure
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC

import train
from psept_torch import PSepTFeatures
from psept_torch._classifier.framing import Frame
from psept_torch._classifier.networks import CONVOLUTIONAL
from psept_torch._classifier.rules import vote
from psept_torch._cli.console import InputError
from psept_torch._cli.train.datasets import Samples, load_dataset
from psept_torch._cli.train.fitting import (
    CLASSIFIERS,
    Training,
    accuracy,
    train_classifier,
)
from psept_torch._cli.train.flags import parse_arguments
from psept_torch._cli.train.inputs import load_inputs
from psept_torch._cli.train.svm import BlockedSVC
from psept_torch._cli.train.turning import turn


@pytest.fixture(scope="module")
def digits(tmp_path_factory):
    return load_dataset("digits", tmp_path_factory.getbasetemp())


def write_npz(path, shape=(12, 12), **changes):
    images = np.random.default_rng(0).integers(256, size=(20, *shape), dtype=np.uint8)
    labels = np.arange(20)[:, None] % 2
    arrays = {
        "train_images": images,
        "train_labels": labels,
        "test_images": images[:6],
        "test_labels": labels[:6],
    } | changes
    np.savez(path, **{key: value for key, value in arrays.items() if value is not None})
    return images


def write_mnist(data_dir):
    raw = data_dir / "MNIST" / "raw"
    raw.mkdir(parents=True)
    for part, count in (("train", 80), ("t10k", 20)):
        images = struct.pack(">4i", 2051, count, 28, 28) + bytes(count * 28 * 28)
        labels = struct.pack(">2i", 2049, count) + bytes(range(10)) * (count // 10)
        (raw / f"{part}-images-idx3-ubyte").write_bytes(images)
        (raw / f"{part}-labels-idx1-ubyte").write_bytes(labels)
    return raw


@pytest.mark.parametrize("flags", [[], ["--fit-disk"]], ids=str)
def test_texture_recognises_turned_digits(flags, tmp_path, capsys):
    train.main(["--kind", "texture", "--angles", "90", "--output", str(tmp_path / "a.png"), *flags])
    report = capsys.readouterr().out
    assert "194 PSepT features" in report
    assert float(re.findall(r"90° +([\d.]+)%", report)[0]) > 90


def test_demo_recognises_turned_digits_where_raw_pixels_fail(tmp_path, capsys):
    picture = tmp_path / "new" / "demo.png"
    train.main(["--angles", "0", "45", "--output", str(picture)])
    [(features, pixels)] = re.findall(r"45° +([\d.]+)% +([\d.]+)%", capsys.readouterr().out)
    assert float(features) > 90
    assert float(pixels) < 50
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_every_classifier_learns_turned_digits_from_upright_ones(name, digits):
    takes_images = name in CONVOLUTIONAL
    extract = torch.nn.Unflatten(1, (1, 28)) if takes_images else PSepTFeatures()
    classifier = train_classifier(name, extract, digits.train, Training(epochs=5))
    predicted, _ = classifier.predictor(extract)(turn(digits.test.images, 45))
    score = accuracy(predicted, digits.test.labels)
    assert score > (60 if name == "cnn" else 80)  # That one has to learn what a turn is.


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        ("linear-svm", LinearSVC(dual=False)),
        ("logistic", LogisticRegression(max_iter=2000)),
        ("knn", KNeighborsClassifier()),
    ],
)
@pytest.mark.parametrize("classes", [2, 10])
def test_stored_numbers_predict_as_scikit_learn_does(name, estimator, classes, digits):
    samples, layer = (
        Samples(digits.train.images, 3 * (digits.train.labels % classes)),
        PSepTFeatures(4),
    )
    ours, scores = train_classifier(name, layer, samples, Training()).predictor(layer)(
        digits.test.images
    )
    theirs = make_pipeline(StandardScaler(), estimator).fit(layer(samples.images), samples.labels)
    assert accuracy(ours, torch.from_numpy(theirs.predict(layer(digits.test.images)))) > 99.5
    if name != "linear-svm":  # That one has no probabilities to compare with.
        expected = theirs.predict_proba(layer(digits.test.images)).max(1)
        assert np.isclose(scores, expected, atol=0.01).mean() > 0.99


def framed(tmp_path, *flags):
    flags = [f"--dataset={tmp_path / 'set.npz'}", *flags]
    return load_inputs(parse_arguments(flags), "--classifier=network" in flags, quiet=True)


@pytest.mark.parametrize(
    ("flags", "shape"),
    [
        ("", (1, 12, 14)),
        ("--size=128", (1, 128, 128)),
        ("--size=64", (1, 64, 64)),
        ("--crop=8 --keep-channels", (3, 8, 8)),
        ("--classifier=network", (3, 24, 24)),
    ],
)
def test_arrays_are_scaled_cropped_and_made_grey_as_the_flags_say(flags, shape, tmp_path):
    images = write_npz(tmp_path / "set.npz", (12, 14, 3))
    train_images = framed(tmp_path, *flags.split()).data.train.images
    assert train_images.shape[1:] == shape
    if "--crop" in flags:
        np.testing.assert_allclose(train_images.movedim(1, 3), images[:, 2:10, 3:11] / 255, 1e-6)


def test_network_leaves_out_a_blank_rim(tmp_path):
    inside = np.hypot(*np.indices((200, 200)) - 99.5) < 40
    images = write_npz(tmp_path / "set.npz", (200, 200)) * inside
    write_npz(tmp_path / "set.npz", (200, 200), train_images=images)
    assert framed(tmp_path, "--classifier=network").intake.frame == Frame((48, 48), crop=80)
    assert framed(tmp_path, "--classifier=network", "--size=50").intake.frame == Frame((50, 50))


@pytest.mark.parametrize("flag", ["--fit-disk", "--radius=5"])
def test_picture_shows_the_disk_that_was_measured(flag, tmp_path, monkeypatch):
    images = np.zeros((20, 32, 32), np.uint8)
    images[:, 12, [18, 22]] = 255
    write_npz(tmp_path / "set.npz", train_images=images, test_images=images[:6])
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    train.main(
        [f"--dataset={tmp_path / 'set.npz'}", flag, "--angles=0", f"--output={tmp_path / 'a.png'}"]
    )
    (circle,), confusion = figures[0].axes[0].patches, figures[0].axes[-1]
    expected = (20, 12, 5) if flag == "--fit-disk" else (15.5, 15.5, 5)
    assert (*circle.center, circle.radius) == pytest.approx(expected, abs=1e-4)
    assert [text.get_text() for text in confusion.texts] == ["3", "3"]  # Equal images, one answer.


@pytest.mark.parametrize(
    "flags",
    ["--classifier=network --fit-disk", "--width=20", "--radius=4 --fit-disk", "--device=gpu"],
)
def test_flag_that_would_be_ignored_is_refused(flags):
    with pytest.raises(SystemExit, match="2"):
        train.main(flags.split())


@pytest.mark.parametrize("classes", [2, 3, 10])
def test_blocked_svm_predicts_what_libsvm_does(classes):
    rng = np.random.default_rng(classes)
    labels = rng.integers(classes, size=900)
    points = (rng.normal(size=(classes, 5))[labels] + rng.normal(size=(900, 5))).astype(np.float32)
    names = 3 * labels + 1
    expected, actual = (
        svm(C=10).fit(points[:300], names[:300]).predict(points[300:]) for svm in (SVC, BlockedSVC)
    )
    np.testing.assert_array_equal(actual, expected)


def test_svm_scores_margins_as_libsvm_does():
    rng = np.random.default_rng(0)
    labels = rng.random(400) < 0.1
    points = (labels[:, None] + rng.normal(size=(400, 5))).astype(np.float32)
    theirs, ours = (svm(C=10).fit(points[:200], labels[:200]) for svm in (SVC, BlockedSVC))
    margins = torch.from_numpy(theirs.decision_function(points[200:])).float()
    places, scores = vote(ours.weights(), torch.from_numpy(points[200:]))
    assert torch.equal(places, (margins > 0).long())
    torch.testing.assert_close(scores, margins.abs().sigmoid(), atol=2e-3, rtol=0)


def test_quarter_turn_of_a_wide_image_is_rot90_of_its_middle():
    images = torch.rand(2, 6, 10, dtype=torch.float32)
    expected = torch.rot90(images[..., 2:8], 1, (-2, -1))
    torch.testing.assert_close(turn(images, 90)[..., 2:8], expected)


def test_mnist_is_pooled_and_split_70_30_within_each_class(tmp_path):
    pytest.importorskip("torchvision")
    write_mnist(tmp_path)
    data = load_dataset("mnist", tmp_path)
    assert data.train.labels.bincount().tolist() == [7] * 10
    assert data.test.labels.bincount().tolist() == [3] * 10


def test_npz_is_found_by_path_file_name_or_stem(tmp_path):
    images = write_npz(tmp_path / "set.npz")
    for name in (str(tmp_path / "set.npz"), "set.npz", "set"):
        np.testing.assert_allclose(load_dataset(name, tmp_path).train.images, images / 255, 1e-6)


def test_colour_images_become_their_luminance(tmp_path):
    red, green, blue = np.moveaxis(write_npz(tmp_path / "set.npz", (12, 14, 3)) / 255, -1, 0)
    expected = 0.299 * red + 0.587 * green + 0.114 * blue
    np.testing.assert_allclose(load_dataset("set", tmp_path).train.images, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"test_labels": None}, "test_labels"),
        ({"train_images": np.zeros((20, 144))}, r"\(20, 144\)"),
        ({"train_images": np.zeros((20, 12, 12, 12))}, r"\(20, 12, 12, 12\)"),
        ({"train_images": np.full((20, 12, 12), np.nan)}, "finite"),
        ({"test_images": np.zeros((6, 9, 9))}, "differ in size"),
        ({"train_labels": np.zeros((20, 14), int)}, r"\(20, 14\)"),
        ({"train_labels": np.zeros(20, int)}, "one class"),
        ({"train_labels": np.array([None] * 20)}, "Object arrays"),
    ],
)
def test_malformed_npz_is_named_with_its_fault(changes, reason, tmp_path):
    write_npz(tmp_path / "set.npz", **changes)
    with pytest.raises(InputError, match=rf"set\.npz: .*{reason}"):
        load_dataset("set", tmp_path)


def test_truncated_files_are_reported(tmp_path):
    pytest.importorskip("torchvision")
    write_npz(tmp_path / "set.npz")
    for path in (tmp_path / "set.npz", write_mnist(tmp_path) / "train-images-idx3-ubyte"):
        path.write_bytes(path.read_bytes()[:100])
    for name in ("set", "mnist"):
        with pytest.raises(InputError, match="cannot read"):
            load_dataset(name, tmp_path)


@pytest.mark.parametrize(
    ("dataset", "file"),
    [("mnist", "MNIST"), ("cifar10", "cifar-10-batches-py"), ("bloodmnist", "bloodmnist.npz")],
)
def test_missing_data_gets_one_line_with_the_file_and_its_source(dataset, file, tmp_path):
    if not file.endswith(".npz"):
        pytest.importorskip("torchvision")
    output = str(tmp_path / "out.png")
    with pytest.raises(SystemExit, match=rf"^error: .*{file}.*https://\S+$"):
        train.main(["--dataset", dataset, "--data-dir", str(tmp_path), "--output", output])
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flag", "value", "word"),
    [("--kind", "phase", "kind"), ("--order", "-1", "order"), ("--output", "out.doc", "picture")],
)
def test_wrong_option_is_refused_before_training(flag, value, word, tmp_path, capsys):
    with pytest.raises(SystemExit, match=word):
        train.main(["--output", str(tmp_path / "out.png"), flag, value])
    assert not capsys.readouterr().out

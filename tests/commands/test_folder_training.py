import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
import torch
from PIL import Image

import train
from psept_torch._classifier.framing import Frame
from psept_torch._cli.console import InputError
from psept_torch._cli.reading import Folder
from psept_torch._cli.train.folders import load_folders
from psept_torch.io._images import Settings


def load(path, size, channels=1):
    return load_folders(Folder(path, Settings(), channels), Frame((size, size)))[:2]


def save(path, pixels):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels.astype(np.uint8)).save(path)


def save_classes(folder, count=4, shape=(8, 8)):
    for name, value in (("dim", 100), ("é bright", 200)):
        for index in range(count):
            save(folder / name / f"{index}.PNG", np.full(shape, value))


def test_fitted_disk_learns_shapes_of_any_place_size_and_turn(tmp_path, capsys):
    rng = np.random.default_rng(0)
    for lobes in (2, 3, 5):
        for index in range(12):
            size = rng.integers(50, 70, 2)
            rows, columns = np.indices(size) - (size * rng.uniform(0.25, 0.75, 2))[:, None, None]
            rim = rng.uniform(6, 9) * (1 + 0.35 * np.cos(lobes * np.arctan2(rows, columns)))
            save(tmp_path / f"{lobes} lobes/{index}.png", 255 * (np.hypot(rows, columns) < rim))
    (tmp_path / "2 lobes/cut.png").write_bytes(b"\x89PNG")

    output = tmp_path / "picture.png"
    flags = ["--dataset", str(tmp_path), "--fit-disk", "--angles", "45", f"--output={output}"]
    assert train.main(flags) == 3
    out, errors = capsys.readouterr()
    assert "3 classes: 2 lobes, 3 lobes, 5 lobes" in out
    assert re.search(r"45° +100\.00%", out)
    assert "Skipped 2 lobes/cut.png: not an image" in errors
    assert output.exists()


@pytest.mark.parametrize("shape", [(10, 20), (50, 100), (32, 63)])
def test_image_keeps_its_shape_in_the_middle_of_a_square(shape, tmp_path):
    save_classes(tmp_path, shape=shape)
    (images, labels), _ = load(tmp_path, 16)[0]
    expected = torch.zeros(16, 16)
    expected[4:12] = 1
    torch.testing.assert_close(images, 100 * expected * (1 + labels.view(-1, 1, 1, 1)))


@pytest.mark.parametrize("val", ["val", "valid", "Validation"])
def test_train_val_and_test_folders_keep_their_split(val, tmp_path):
    for split, count in (("train", 5), (val, 2)):
        save_classes(tmp_path / split, count)
    data, classes = load(tmp_path, 8)
    assert classes == ["dim", "é bright"]
    assert [part.labels.bincount().tolist() for part in data] == [[5, 5], [2, 2]]
    save_classes(tmp_path / "Test", 1)
    data, _ = load(tmp_path, 8)
    assert [part.labels.bincount().tolist() for part in data] == [[7, 7], [1, 1]]


def test_class_with_too_few_images_is_named(tmp_path):
    save_classes(tmp_path)
    save(tmp_path / "rare/a.png", np.ones((8, 8)))
    with pytest.raises(InputError, match="'rare': 1"):
        load(tmp_path, 8)


def test_folder_without_classes_gets_one_line(tmp_path):
    save(tmp_path / "a.png", np.ones((8, 8)))
    with pytest.raises(SystemExit, match=r"^error: .* a subfolder for each"):
        train.main(["--dataset", str(tmp_path), "--output", str(tmp_path / "out.png")])


def test_train_is_a_class_among_classes_and_a_split_among_splits(tmp_path, capsys):
    for name in ("train", "bus"):
        save_classes(tmp_path / name)
    assert load(tmp_path, 8)[1] == ["bus", "train"]
    save_classes(tmp_path / "test")
    assert load(tmp_path, 8)[1] == ["dim", "é bright"]
    assert "Skipped bus/dim/0.PNG" in capsys.readouterr().err


def test_channels_are_kept_where_asked_and_grey_stands_for_colour(tmp_path):
    save_classes(tmp_path)
    save(tmp_path / "dim/0.PNG", np.full((8, 8, 3), [10, 20, 30]))
    colours = torch.cat([part.images for part in load(tmp_path, 8, None)[0]])[..., 0, 0]
    assert colours.unique(dim=0).tolist() == [[10, 20, 30], [100] * 3, [200] * 3]


def test_stray_file_with_other_channels_is_the_one_skipped(tmp_path, capsys):
    save_classes(tmp_path)
    tifffile.imwrite(tmp_path / "dim/stray.tif", np.ones((2, 8, 8), np.uint8), imagej=True)
    assert sum(len(part.labels) for part in load(tmp_path, 8, None)[0]) == 8
    assert "Skipped dim/stray.tif: it has 2 channels" in capsys.readouterr().err

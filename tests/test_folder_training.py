import re
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

import train
from psept_torch._extract.console import InputError
from psept_torch.io._images import Settings
from training.folders import load_folders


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
    train.main(["--dataset", str(tmp_path), "--fit-disk", "--angles", "45", f"--output={output}"])
    out, errors = capsys.readouterr()
    assert "3 classes: 2 lobes, 3 lobes, 5 lobes" in out
    assert re.search(r"45° +100\.00%", out)
    assert "2 lobes/cut.png: not an image" in errors
    assert output.exists()


@pytest.mark.parametrize("shape", [(10, 20), (50, 100), (32, 63)])
def test_image_keeps_its_shape_in_the_middle_of_a_square(shape, tmp_path):
    save_classes(tmp_path, shape=shape)
    (images, labels), _ = load_folders(tmp_path, 16, Settings())[0]
    expected = torch.zeros(16, 16)
    expected[4:12] = 1
    torch.testing.assert_close(images, expected * (1 + labels[:, None, None]) / 2)


def test_train_val_and_test_folders_keep_their_split(tmp_path):
    for split, count in (("train", 5), ("val", 2)):
        save_classes(tmp_path / split, count)
    data, classes = load_folders(tmp_path, 8, Settings())
    assert classes == ["dim", "é bright"]
    assert [part.labels.bincount().tolist() for part in data] == [[5, 5], [2, 2]]
    save_classes(tmp_path / "Test", 1)
    data, _ = load_folders(tmp_path, 8, Settings())
    assert [part.labels.bincount().tolist() for part in data] == [[7, 7], [1, 1]]


def test_class_with_too_few_images_is_named(tmp_path):
    save_classes(tmp_path)
    save(tmp_path / "rare/a.png", np.ones((8, 8)))
    with pytest.raises(InputError, match="'rare': 1"):
        load_folders(tmp_path, 8, Settings())


def test_folder_without_classes_gets_one_line(tmp_path):
    save(tmp_path / "a.png", np.ones((8, 8)))
    with pytest.raises(SystemExit, match=r"^error: .* a subfolder for each"):
        train.main(["--dataset", str(tmp_path), "--output", str(tmp_path / "out.png")])

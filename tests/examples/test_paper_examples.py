import json
import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import torch
from PIL import Image

import psept_torch
from paper import classification, zernike
from paper.cells import stored
from paper.data import MNIST, cameraman, load
from paper.methods import BASES, METHODS, order_within
from paper.settings import Settings
from psept_torch._cli.train.datasets import Dataset

ROOT = Path(__file__).parents[2]


def run_paper(output_dir, *arguments):
    command = [sys.executable, "-m", "paper", "--output-dir", output_dir, *arguments]
    return subprocess.run(command, cwd=ROOT / "examples", capture_output=True, text=True)


def read_table(path):
    """The numbers of each row, by the text in its first column."""
    rows = (line.strip("| ").split(" | ") for line in path.read_text("utf-8").splitlines()[2:])
    return {name: [float(value) for value in values] for name, *values in rows}


@pytest.fixture
def settings(tmp_path):
    return Settings(tmp_path, tmp_path, download=False, quick=True, all_seeds=False)


# One test, since each worker of a parallel run would repeat a fixture.
def test_quick_run_gives_every_picture_and_sane_tables_and_resumes(tmp_path):
    result = run_paper(tmp_path, "--quick")
    assert result.returncode == 0, result.stderr

    published = {path.name for path in (ROOT / "docs/images/paper").glob("*.png")}
    assert published <= {path.name for path in tmp_path.glob("*.png")}
    for path in tmp_path.glob("*.png"):
        assert len(Image.open(path).getcolors()) > 16, path

    rotation = read_table(tmp_path / "rotation_mnist.md")
    assert set(rotation) >= set(METHODS)
    for features, upright, *turned, quarter_turn, _, _ in rotation.values():
        assert features <= 121
        assert upright > 75
        assert min(turned) > 50
        assert quarter_turn == pytest.approx(upright, abs=0.4)
    assert all(row[1] > 85 for row in read_table(tmp_path / "noise_mnist.md").values())
    assert all(row[-1] < 1e-5 for row in read_table(tmp_path / "invariance.md").values())
    decibels = read_table(tmp_path / "reconstruction.md")
    assert all(10 < row[0] < row[-1] for row in decibels.values())
    assert decibels["Zernike by factorials"] == pytest.approx(decibels["Zernike"], abs=0.11)
    assert read_table(tmp_path / "conditioning_polar.md")["`psept`"] == pytest.approx([1, 1])
    # A kink in the even extension leaves cosines of size 1/n², whose tail falls as n^-1.5.
    slope = read_table(tmp_path / "convergence.md")['Cut in n, weighting="none"'][-1]
    assert slope == pytest.approx(-1.5, abs=0.15)

    cells = {path: path.stat().st_mtime_ns for path in (tmp_path / "cells").iterdir()}
    keys = {path: json.loads(path.read_text())["key"] for path in cells}
    lost = next(path for path, key in keys.items() if "_test" in key and "CIFAR" in key)
    before = read_table(tmp_path / "cifar.md")
    lost.unlink()
    assert run_paper(tmp_path, "--quick", "cifar").returncode == 0
    assert [path for path, time in cells.items() if path.stat().st_mtime_ns != time] == [lost]
    assert all(row[:2] == before[m][:2] for m, row in read_table(tmp_path / "cifar.md").items())


def test_cell_is_computed_once_for_each_key_and_not_kept_if_interrupted(settings):
    calls = []

    def root(_, value):
        calls.append(value)
        if len(calls) == 1:
            raise KeyboardInterrupt
        return math.sqrt(value)

    with pytest.raises(KeyboardInterrupt):
        stored(settings, root, 4)
    assert [stored(settings, root, value) for value in (4, 9, 4)] == [2, 3, 2]
    assert calls == [4, 4, 9]


def test_search_finds_the_better_settings_without_the_test_set(settings, monkeypatch):
    train = load(settings, MNIST, 42).train
    monkeypatch.setattr(classification, "load", lambda *_: Dataset(train, None))
    task = classification.Task(MNIST, "magnitude", 40)
    search = {"share": (0.1, 1), "sharpness": (1, 1000), "C": (3,)}
    choice = classification._choose(replace(settings, quick=False), task, "PCT", 42, search, 200)
    assert choice == {"share": 1, "sharpness": 1, "C": 3}


@pytest.mark.parametrize(
    ("method", "budget", "order"),
    # The pyramid has (order + 1)(order + 2)/2 magnitudes, and Zernike (order/2 + 1)².
    [("PSepT", 120, 14), ("PSepT", 119, 13), ("Zernike", 121, 20), ("PST", 121, 15)],
)
def test_order_is_the_highest_within_the_budget(method, budget, order):
    assert order_within(budget, method, "magnitude") == order


@pytest.mark.parametrize("radial", [zernike.by_factorials, zernike.by_jacobi])
def test_closed_formulas_give_zernike_polynomials_and_moments(radial):
    rho = torch.linspace(0, 1, 9, dtype=torch.float64)
    torch.testing.assert_close(radial(4, 0, rho), 6 * rho**4 - 6 * rho**2 + 1)
    torch.testing.assert_close(radial(5, 3, rho), 5 * rho**5 - 4 * rho**3)
    image = cameraman(32).double()
    expected = psept_torch.moments(image, BASES["Zernike"], 12)
    torch.testing.assert_close(zernike.moments(image, 12, radial), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("argument", "word"), [("rotations", "got rotations"), ("cifar", "cifar-10-batches-py")]
)
def test_wrong_name_or_missing_data_gets_a_message(argument, word, tmp_path):
    result = run_paper(tmp_path, argument, "--data-dir", tmp_path)
    assert result.returncode != 0
    assert word in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr

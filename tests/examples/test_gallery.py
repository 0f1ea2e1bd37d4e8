"""The teaching examples are short, keep to the public interface, and show what they claim."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from sklearn.metrics import adjusted_rand_score
from torch import nn

from psept_torch import PSepTConv2d

GALLERY = Path(__file__).parents[2] / "examples/gallery"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))

    def run(name):
        variables = runpy.run_path(str(GALLERY / f"{name}.py"))
        assert [path.name for path in Path("outputs").glob("*.png")] == [f"{name}.png"]
        return variables

    return run


@pytest.mark.parametrize("path", sorted(GALLERY.glob("*.py")), ids=lambda path: path.name)
def test_example_uses_no_private_name(path):
    assert not re.findall(r"[.\s]_[a-z]\w+", path.read_text())


def test_texture_holds_where_gradient_histograms_fail(run):
    ours, theirs = run("classify_textures")["accuracy"].values()
    assert min(ours) > 88
    assert min(theirs) < 60


def test_layers_read_digits_at_every_angle(run):
    assert min(run("train_a_layer")["accuracy"]) > 90


def test_only_our_unet_finds_turned_rods(run):
    dice = run("segment_with_a_unet")["dice"]
    assert min(score for (conv, _), score in dice.items() if conv is PSepTConv2d) > 0.75
    assert dice[nn.Conv2d, 0] > 0.85
    assert dice[nn.Conv2d, 45] < 0.4


def test_clusters_are_the_kinds_of_nuclei(run):
    found = run("cells_to_a_table")
    tiles = found["cells"].center_row // 48 * 8 + found["cells"].center_col // 48
    assert len(tiles) == 64
    assert adjusted_rand_score(found["kinds"][tiles.astype(int)], found["clusters"]) == 1


def test_keypoints_are_matched_across_a_turn(run):
    is_right = run("match_keypoints")["is_right"]
    assert is_right.sum() > 100
    assert is_right.float().mean() > 0.9


def test_turned_parts_are_found_and_the_rest_score_low(run):
    example = run("find_turned_parts")
    center, _, score = example["found"]
    truth = example["places"] + example["places"].new_tensor([159.5, 239.5])
    assert (center[:6, None] - truth).norm(dim=2).amin(0).max() < 0.5
    assert score[5] > 0.7 > score[6]

"""The comparison on real data, run on two textures whose answer is known."""

import re

import numpy as np
import pytest
from scipy import ndimage

from real_data import __main__ as real_data
from real_data import scores


@pytest.fixture
def run(tmp_path):
    """Fine grain against coarse, with the same mean and contrast."""
    rng, labels = np.random.default_rng(0), np.arange(40) % 2
    grain = np.stack(
        [ndimage.gaussian_filter(rng.normal(size=(24, 24, 3)), (s, s, 0)) for s in 0.6 + 2 * labels]
    )
    images = (128 + 25 * grain / grain.std((1, 2), keepdims=True)).astype(np.uint8)
    masks = np.broadcast_to(np.hypot(*np.indices((24, 24)) - 11.5) < 9, (40, 24, 24))
    for name, arrays in {
        "radio_galaxies": {"images": images[..., 0], "labels": labels},
        "hela_mitosis": {"images": images[..., :2], "labels": labels},
        "wbc_jtsc": {"images": images, "labels": labels, "masks": masks},
    }.items():
        parts = {"train": slice(30), "test": slice(30, None)}
        np.savez(
            tmp_path / name,
            **{f"{p}_{k}": a[s] for p, s in parts.items() for k, a in arrays.items()},
        )
    return lambda *names: real_data.main(
        [*names, "--data-dir", str(tmp_path), "--output-dir", str(tmp_path)]
    )


def test_texture_tells_grain_apart_and_a_second_run_only_reports(
    run, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(scores, "SEARCH", [(1, 1), (10, 1)])
    run("radio_galaxies", "wbc_jtsc")
    report = capsys.readouterr().out
    assert "| Texture | 100.0 ± 0.0 | 100.0 ± 0.0 |" in report
    assert "| Embedding | 100.0 ± 0.0 | 100.0 ± 0.0 |" in report
    assert "| Texture | 194 | 582 |" in report
    assert {path.name for path in tmp_path.glob("*.png")} == {"accuracy.png", "maps.png"}
    monkeypatch.delattr(scores, "load")
    run("radio_galaxies", "wbc_jtsc")
    assert capsys.readouterr().out == report


def test_binned_cells_are_scored_with_and_without_a_pixel_size(run, capsys, monkeypatch):
    monkeypatch.setattr(scores, "SEARCH", [(1, 1)])
    run("hela_mitosis")
    [row] = re.findall(r"\| texture \| (.*) \|", capsys.readouterr().out)
    _, binned, mended = map(float, row.split("|"))
    assert binned < mended


def test_missing_file_is_named(run):
    with pytest.raises(SystemExit, match=r"^error: cannot read .*mpeg7\.npz"):
        run("mpeg7")

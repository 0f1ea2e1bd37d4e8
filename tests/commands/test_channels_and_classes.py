"""Classifiers go by the names of channels, and can find a rare class."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from extraction import read

from psept_torch import load_classifier
from psept_torch.__main__ import main
from psept_torch.io import read_image

QUICK = ["train", "--angles=0", "--skip-baseline", "--output=a.png", "--save=m.pt"]
RHO = np.hypot(*np.indices((24, 24)) - 11.5)

pytestmark = pytest.mark.usefixtures("image_folders")


def save_cell(path, bright, names=("DAPI", "GFP")):
    """Writes a cell in which the channel at the place `bright` has a spot."""
    pixels = np.random.default_rng(len(path)).integers(50, size=(len(names), 24, 24))
    pixels[bright] += 200 * (RHO < 6)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    metadata = {"axes": "CYX", "Channel": {"Name": list(names)}} if any(names) else {"axes": "CYX"}
    tifffile.imwrite(path, pixels.astype("u1"), ome=True, metadata=metadata)


def train_on_cells():
    for index in range(8):
        save_cell(f"cells/blue/{'a' * index}b.tif", 0)
        save_cell(f"cells/green/{'a' * index}b.tif", 1)
    return main([*QUICK, "--dataset=cells", "--keep-channels", "--size=24", "--order=1"])


def test_new_files_are_taken_by_their_channels_names_or_skipped(capsys):
    assert train_on_cells() == 0
    save_cell("new/other.tif", 0, ["EGFP", "Hoechst"])
    save_cell("new/partly.tif", 0, ["DAPI", "RFP"])
    save_cell("new/swapped.tif", 0, ["gfp", "DAPI"])
    save_cell("new/third.tif", 2, ["BF", "GFP", "DAPI"])
    save_cell("new/unnamed.tif", 1, ["", ""])
    assert main(["predict", "m.pt", "new", "--output=t.csv"]) == 3
    assert read("t.csv") == {
        "file": ["swapped.tif", "third.tif", "unnamed.tif"],
        "class": ["green", "blue", "green"],
    }
    errors = capsys.readouterr().err
    assert re.search(r"Skipped other.tif: .*EGFP, Hoechst, .* takes DAPI, GFP.*--channels", errors)
    assert "unnamed.tif: unnamed channels are taken as DAPI, GFP" in errors

    main(["predict", "m.pt", "new", "--output=u.csv", "--channels", "Hoechst", "EGFP"])
    assert read("u.csv") == {"file": ["other.tif", "unnamed.tif"], "class": ["green", "green"]}
    with pytest.raises(SystemExit, match="needs 2 different names"):
        main(["predict", "m.pt", "new", "--output=v.csv", "--channels", "Hoechst"])

    classifier = load_classifier("m.pt")
    images = [read_image(f"new/{name}.tif") for name in ("swapped", "third")]
    assert classifier.predict(images) == ["green", "blue"]
    with pytest.raises(ValueError, match=r"image 2 .*EGFP, Hoechst"):
        classifier.predict([*images, read_image("new/other.tif")])


def test_training_files_with_other_channels_are_skipped_even_if_they_come_first(capsys):
    save_cell("cells/blue/0.tif", 1, ["EGFP", "Hoechst"])
    save_cell("cells/green/swapped.tif", 0, ["GFP", "DAPI"])
    assert train_on_cells() == 3
    report, errors = capsys.readouterr()
    assert re.findall(r"Skipped (\S+): it names", errors) == ["blue/0.tif"]
    assert "2 channels: DAPI, GFP" in report
    assert re.search(r"0° +100\.00%", report)


def recalls(capsys, *flags):
    assert main([*QUICK, "--dataset=screen.npz", *flags]) == 0
    report = capsys.readouterr().out
    found = re.findall(r"^(control|hit) +[\d.]+% +(\d+) of (\d+)$", report, re.MULTILINE)
    return {name: int(right) / int(total) for name, right, total in found}, report


@pytest.mark.parametrize(
    "flags", ["rbf-svm", "linear-svm", "logistic", "knn", "mlp", "network --epochs=8 --width=3"]
)
def test_balance_finds_rare_faint_hits(flags, capsys):
    labels = np.tile(np.arange(400) < 20, 2).astype(int)
    noise = np.random.default_rng(0).normal(100, 20, (800, 24, 24))
    images = (noise + 5 * labels[:, None, None] * (RHO < 6)).astype("u1")
    parts = {"train_images": images[:400], "train_labels": labels[:400]}
    parts |= {"test_images": images[400:], "test_labels": labels[400:]}
    np.savez("screen.npz", classes=["control", "hit"], **parts)
    plain, report = recalls(capsys, "--classifier", *flags.split())
    balanced, _ = recalls(capsys, "--classifier", *flags.split(), "--balance")
    assert "Rare and often missed: hit. Try --balance" in report
    assert balanced["hit"] >= plain["hit"] + 0.15
    assert balanced["hit"] + balanced["control"] > plain["hit"] + plain["control"]

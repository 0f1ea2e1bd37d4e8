"""Store what the commands leave behind: classifiers, a checkpoint and an unfinished table."""

import os
import shutil
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

import numpy as np
import torch

import extract
import predict
import train
from psept_torch._classifier import networks
from psept_torch._cli.extract.parts import Saver
from psept_torch._cli.train.loop import Trainer

TRAIN = ["--dataset=set.npz", "--angles=0", "--skip-baseline", "--order=3", "--output=picture.png"]
NETWORK = ["--classifier=network", "--width=3", "--depth=2", "--epochs=2"]
CLASSIFIERS = {
    "rbf-svm": ["--keep-channels", "--crop=14", "--size=12", "--kind=real_bispectrum"],
    "linear-svm": ["--classifier=linear-svm", "--radius=6"],
    "logistic": ["--classifier=logistic", "--fit-disk", "--kind=texture"],
    "knn": ["--classifier=knn"],
    "mlp": ["--classifier=mlp", "--epochs=40"],
    "network": [*NETWORK, "--epochs=30"],
    "cnn": ["--classifier=cnn", "--width=3", "--depth=1", "--epochs=30"],
}
UNFINISHED = ["new", "--output=table.csv", "--order=2", "--channel-axis=last"]
UNFINISHED += ["--channels", "red", "green", "blue"]
CLASSES = ["blob", "ring", "tâche"]


def write_inputs():
    """Write `set.npz`, with rings of three widths under a grain, and its test images in `new`."""
    count, side = 36, 16
    labels, rho = np.arange(count) % 3, np.hypot(*np.indices((side, side)) - (side - 1) / 2)
    grain = (np.arange(count * side * side * 3) ** 2 % 1009).reshape(count, side, side, 3) / 1009
    rings = np.cos(rho / (1 + labels[:, None, None]))[..., None]
    images = (100 + 25 * rings + 60 * grain).astype(np.uint8)
    parts = {"train_images": images[:24], "train_labels": labels[:24], "classes": CLASSES}
    np.savez("set.npz", test_images=images[24:], test_labels=labels[24:], **parts)
    Path("new").mkdir()
    for index, pixels in enumerate(images[24:]):
        np.save(f"new/{index:02}.npy", pixels)
        os.utime(f"new/{index:02}.npy", ns=(0, 0))  # An unfinished run knows its files' times.


def run_as_if_at_the_root(*flags):
    """An unfinished run also knows where its images are, which must be the same on each machine."""
    with mock.patch("os.getcwd", return_value="/"):
        return extract.main([*UNFINISHED, *flags])


@contextmanager
def _interrupted(owner, method, after):
    """Press Ctrl-C once `method` has run so many times."""
    original, calls = getattr(owner, method), iter(range(after))

    def counted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return original(*arguments)

    with mock.patch.object(owner, method, counted), suppress(KeyboardInterrupt):
        yield


def _narrow_mlp(*arguments):
    """Units that start with no weights stay so, and their zeros take no room once compressed."""
    model = networks.build_mlp(*arguments)
    with torch.no_grad():
        for layer in (model[1], model[3]):
            layer.weight[16:] = layer.bias[16:] = 0
        model[3].weight[:, 16:] = model[5].weight[:, 16:] = 0
    return model


def compress(source, path, method=zipfile.ZIP_DEFLATED):
    """Copy an archive, without TorchScript's copies of the source, which hold its paths."""
    with zipfile.ZipFile(source) as full, zipfile.ZipFile(path, "w", method) as small:
        for name in full.namelist():
            if not name.endswith(".debug_pkl"):
                small.writestr(name, full.read(name))


def record(folder):
    """This works in the current folder, which must be empty."""
    write_inputs()
    (folder / "classifiers").mkdir()
    for name, flags in CLASSIFIERS.items():
        with mock.patch.dict(networks.BUILDERS, mlp=_narrow_mlp):
            assert train.main([*TRAIN, *flags, "--channel-axis=last", "--save=model.pt"]) == 0
        path = folder / f"classifiers/{name}.pt"
        compress("model.pt", path)
        assert predict.main([str(path), "new", f"--output={path.with_suffix('.csv')}"]) == 0
    with _interrupted(Trainer, "train_epoch", after=1):
        train.main([*TRAIN, *NETWORK, "--checkpoint=run.pt"])
    compress("run.pt", folder / "network.checkpoint")
    with _interrupted(Saver, "add", after=5):
        run_as_if_at_the_root()
    shutil.copytree("table.csv.unfinished", folder / "table.csv.unfinished")

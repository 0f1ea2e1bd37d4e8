"""A trained classifier with all that it needs, in a file of tensors and plain values.

The file holds no code, so loading one runs none.
"""

import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch
from torch import nn

from psept_torch import __version__
from psept_torch._cli.console import InputError
from psept_torch.io._images import Settings

from .checkpoint import save_in_one_step
from .classifiers import Classifier, Predictor
from .features import Features
from .framing import Frame
from .inputs import Intake

MARK = "psept_torch classifier"
FORMAT = 1  # Raise it when the contents or their meaning change, and go on reading the old ones.


@dataclass(frozen=True)
class Model:
    intake: Intake
    features: dict[str, Any] | None  # The arguments of `Features`, unless it takes the images.
    classifier: Classifier
    classes: list[str]

    def predictor(self) -> Predictor:
        """From framed images to places in `classes`."""
        return self.classifier.predictor(
            nn.Identity() if self.features is None else Features(**self.features)
        )

    def save(self, path: Path) -> None:
        save_in_one_step({MARK: FORMAT, "version": __version__, "model": asdict(self)}, path)


def load_model(path: Path) -> Model:
    contents = _contents(path)
    if contents[MARK] != FORMAT:
        raise InputError(
            f"{path} has format {contents[MARK]}, from psept_torch {contents.get('version')}, and "
            f"this release reads format {FORMAT}; upgrade it"
        )
    try:
        parts, intake = contents["model"], contents["model"]["intake"]
        intake |= {"reading": Settings(**intake["reading"]), "frame": Frame(**intake["frame"])}
        parts |= {"intake": Intake(**intake), "classifier": Classifier(**parts["classifier"])}
        model = Model(**parts)
        blank = model.intake.frame(torch.zeros(1, model.intake.channels, 8, 8))
        model.classes[model.predictor()(blank)]
    except (IndexError, KeyError, RuntimeError, TypeError, ValueError) as error:
        reason = f"{type(error).__name__}: {error}".splitlines()[0]
        raise InputError(f"{path} is damaged, since its parts do not fit ({reason})") from error
    return model


def _contents(path: Path) -> dict[str, Any]:
    foreign = InputError(f"{path} is damaged, or no classifier from train.py --save")
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                is_whole = archive.testzip() is None  # torch.load passes over the checksums.
            file.seek(0)
            contents = torch.load(file, weights_only=True) if is_whole else None
        except Exception as error:  # A foreign or damaged file can fail with any type of error.
            raise foreign from error
    if not (isinstance(contents, dict) and MARK in contents):
        raise foreign
    return contents

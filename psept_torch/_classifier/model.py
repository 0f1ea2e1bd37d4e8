"""A trained classifier with all that it needs, in a file of tensors and plain values.

The file holds no code, so loading one runs none.
"""

import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch
from torch import nn

from psept_torch._classifier.estimator import CPU, Estimator, Predictor
from psept_torch._classifier.features import Features
from psept_torch._classifier.framing import Frame
from psept_torch._classifier.intake import Intake

MARK = "psept_torch classifier"
FORMAT = 1  # Raise it when the contents or their meaning change, and go on reading the old ones.


class ModelFileError(ValueError):
    """A file holds no classifier that this release can use."""


@dataclass(frozen=True)
class Model:
    """The names of these members, and of theirs, are the keys of the file."""

    intake: Intake
    features: dict[str, Any] | None  # The arguments of `Features`, unless it takes the images.
    classifier: Estimator
    classes: list[str]

    def predictor(self, device: torch.device = CPU) -> Predictor:
        """Give a function from prepared images to places in `classes`, and to their scores."""
        extract = nn.Identity() if self.features is None else Features(**self.features)
        return self.classifier.predictor(extract, device)

    def contents(self, version: str) -> dict[str, Any]:
        """Give what `torch.save` is to write."""
        return {MARK: FORMAT, "version": version, "model": asdict(self)}


def load_model(path: Path) -> Model:
    contents = _contents(path)
    if contents[MARK] != FORMAT:
        raise ModelFileError(
            f"{path} has format {contents[MARK]}, from psept_torch {contents.get('version')}, and "
            f"this release reads format {FORMAT}; upgrade it"
        )
    try:
        parts, intake = contents["model"], contents["model"]["intake"]
        intake |= {"frame": Frame(**intake["frame"])}
        parts |= {"intake": Intake(**intake), "classifier": Estimator(**parts["classifier"])}
        model = Model(**parts)
        blank = model.intake.frame(torch.zeros(1, model.intake.channels, 8, 8))
        model.classes[model.predictor()(blank)[0]]
    except (IndexError, KeyError, RuntimeError, TypeError, ValueError) as error:
        reason = f"{type(error).__name__}: {error}".splitlines()[0]
        raise ModelFileError(f"{path} is damaged, since its parts do not fit ({reason})") from error
    return model


def _contents(path: Path) -> dict[str, Any]:
    foreign = ModelFileError(f"{path} is damaged, or no classifier from psept train --save")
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

"""`load_classifier`, and the object that it gives."""

import os
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, cast

import torch
from torch import Tensor

from psept_torch._calls.conversion import plain
from psept_torch._calls.door import warn
from psept_torch._classifier.estimator import PIECE, best_device
from psept_torch._classifier.intake import ChannelError
from psept_torch._classifier.model import Model, load_model
from psept_torch._colour import luminance


class Classifier:
    """A saved classifier, as `load_classifier` gives it.

    Attributes:
        classes: The names of its classes.
    """

    def __init__(self, model: Model, device: torch.device) -> None:
        self.classes = list(model.classes)
        self._model, self._device = model, device

    def predict(self, images: Iterable[Any]) -> list[str]:
        """Name the class of each image.

        Args:
            images: A list or a stack of arrays or tensors `(C, H, W)`, of any sizes and with the
                values that their files hold. For a classifier of grey images they may be `(H, W)`,
                and colour becomes grey. If an image is the whole result of `read_image`, its
                channels are picked by their names.

        Raises:
            ValueError: If an image has other channels, or pixels that are not finite.
        """
        return self.predict_with_scores(images)[0]

    def predict_with_scores(self, images: Iterable[Any]) -> tuple[list[str], list[float]]:
        """Give what `predict` does, and for each image a score from 0 to 1: higher is surer."""
        predict, prepared = self._model.predictor(self._device), self._prepared(images)
        places, scores = [], []
        while batch := list(islice(prepared, PIECE)):
            own_places, own_scores = predict(torch.stack(batch))
            places += own_places.tolist()
            scores += own_scores.tolist()
        return [self._model.classes[place] for place in places], scores

    def _prepared(self, images: Iterable[Any]) -> Iterator[Tensor]:
        if isinstance(images, str | os.PathLike) or hasattr(images, "pixels"):
            raise TypeError("predict: images must be a list of images, as in [read_image(path)]")
        intake, doubts = self._model.intake, set()
        for index, image in enumerate(images):
            names = getattr(image, "channels", None)
            pixels = self._pixels(index, getattr(image, "pixels", image))
            if (doubt := self._doubt(pixels)) and doubt not in doubts:
                doubts.add(doubt)
                warn(f"predict: image {index} {doubt}")
            if (len(pixels), intake.channels, names) == (3, 1, None):
                pixels = luminance(*pixels.double())[None]
            try:
                yield intake(intake.frame(pixels.float()[None])[0], names)
            except ChannelError as error:
                raise ValueError(f"predict: image {index} does not suit: {error}") from None

    def _pixels(self, index: int, image: object) -> Tensor:
        pixels = cast(Tensor, plain("predict", "each image", image, Tensor)).detach().cpu()
        channels, shape = self._model.intake.channels, list(pixels.shape)
        # Were grey to serve for colour here, one colour image would pass for a stack of three.
        if pixels.dim() == 2 and channels == 1:
            pixels = pixels[None]
        if pixels.dim() != 3 or 0 in shape or pixels.is_complex():
            raise ValueError(
                f"predict: each image must be real and ({channels}, H, W), got {pixels.dtype} "
                f"{shape}. For one image, pass [image]"
            )
        if not pixels.float().isfinite().all():
            raise ValueError(f"predict: image {index} must be finite, got NaN or infinity")
        return pixels

    def _doubt(self, pixels: Tensor) -> str | None:
        """The readers give whole numbers as floats too, but then not scaled to at most 1."""
        if not pixels.is_floating_point():
            bits = 1 if pixels.dtype == torch.bool else 8 * pixels.element_size()
            return self._model.intake.doubt_depth(f"{bits}-bit")
        is_scaled = 0 < pixels.abs().max() <= 1
        return self._model.intake.doubt_depth("floating-point") if is_scaled else None


def load_classifier(
    path: str | os.PathLike[str], device: torch.device | str | None = None
) -> Classifier:
    """Load a classifier that `psept train --save` stored, in this release or an earlier one.

    The file holds tensors and plain values, so loading it runs no code. New images are cut and
    scaled as the training images were, and should have their magnification and range of values.

    Args:
        path: The file.
        device: Where it computes: by default on a GPU if there is one, and otherwise on the CPU.

    Returns:
        An object with `classes`, `predict(images)` and `predict_with_scores(images)`.

    Raises:
        ValueError: If the file is damaged, holds no classifier, or is from a later release.

    Example:
        >>> from psept_torch.io import read_image
        >>> classifier = load_classifier("cells.pt")  # doctest: +SKIP
        >>> classifier.predict([read_image("new/a.tif"), read_image("new/b.tif")])  # doctest: +SKIP
        ['mitotic', 'resting']
    """
    chosen = best_device() if device is None else torch.device(device)
    return Classifier(load_model(Path(path)), chosen)

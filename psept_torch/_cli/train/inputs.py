"""From the flags of `psept train` to its images, and to what a saved model must know of them."""

import argparse
import math
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from psept_torch._classifier.framing import Frame, cropped
from psept_torch._classifier.intake import Intake
from psept_torch._cli.parsing import from_flags
from psept_torch._cli.reading import Folder
from psept_torch._cli.train.datasets import (
    NAMED_DATASETS,
    Dataset,
    Samples,
    load_dataset,
    names_and_type,
    unit_of,
)
from psept_torch._cli.train.folders import load_folders
from psept_torch.io._images import Settings, depth_of

BLANK_RIM = 0.04  # A ring is blank below this share of the training images' largest deviation.
FOLDER_SIZE = 64
NETWORK_SIZES = (24, 48)  # A network's images are scaled to lie within these sides.


@dataclass(frozen=True)
class Inputs:
    data: Dataset  # Images are (N, C, H, W), and labels count from 0.
    classes: list[str]
    intake: Intake
    skipped: int = 0


def is_folder(dataset: str) -> bool:
    return dataset not in NAMED_DATASETS and Path(dataset).is_dir()


def load_inputs(args: argparse.Namespace, for_network: bool, quiet: bool) -> Inputs:
    if is_folder(args.dataset):
        return _from_folders(args, for_network, quiet)
    data = load_dataset(args.dataset, args.data_dir, args.seed, args.download, args.keep_channels)
    parts = [part.images.reshape(len(part.images), -1, *part.images.shape[-2:]) for part in data]
    frame = _frame_for_arrays(args, parts[0], for_network)
    values = torch.unique(torch.cat([part.labels for part in data]))
    names, dtype = names_and_type(args.dataset, args.data_dir)
    is_named = values[0] >= 0 and values[-1] < len(names)
    samples = (
        Samples(frame(images), torch.searchsorted(values, part.labels))
        for images, part in zip(parts, data, strict=True)
    )
    return Inputs(
        Dataset(*samples),
        [names[value] if is_named else str(value) for value in values.tolist()],
        Intake(
            from_flags(Settings, args).plain(),
            frame,
            unit_of(dtype),
            parts[0].shape[1],
            None,
            [depth_of(dtype)],
        ),
    )


def _frame_for_arrays(args: argparse.Namespace, images: Tensor, for_network: bool) -> Frame:
    """Arrays stay as they are unless a flag says otherwise, or a network would take too long."""
    least, most = NETWORK_SIZES
    crop, size = args.crop, args.size
    if for_network and crop is None and size is None and max(images.shape[-2:]) > most:
        side = max(most, _side_without_blank_rim(images))
        crop = side if side < max(images.shape[-2:]) else None
    height, width = cropped(images, crop).shape[-2:]
    if for_network and size is None:
        size = min(max(height, width, least), most)
    return Frame((size, size) if size else (height, width), crop)


def _from_folders(args: argparse.Namespace, for_network: bool, quiet: bool) -> Inputs:
    size = args.size or (NETWORK_SIZES[1] if for_network else FOLDER_SIZE)
    frame = Frame((size, size), args.crop, _margin_for_turning(size) if args.fit_disk else 0)
    reading = from_flags(Settings, args)
    folder = Folder(Path(args.dataset), reading, None if args.keep_channels else 1, quiet)
    data, classes, names = load_folders(folder, frame, args.seed)
    # The network on raw pixels expects values of about 1.
    unit = max(1e-30, *(part.images.abs().max().item() for part in data))
    for part in data:
        part.images.div_(unit)
    channels = data.train.images.shape[1]
    intake = Intake(reading.plain(), frame, unit, channels, names, list(folder.depths))
    return Inputs(data, classes, intake, folder.skipped)


def _margin_for_turning(size: int) -> int:
    """Give a margin so wide that no turn cuts a corner off a square."""
    return math.ceil(size * (math.sqrt(2) - 1) / 2)


def _side_without_blank_rim(images: Tensor) -> int:
    """Find the diameter outside which `(N, C, H, W)` images hardly differ from each other."""
    variance = images.var(0).sum(0)
    y, x = (torch.arange(length) - (length - 1) / 2 for length in variance.shape)
    rings = torch.hypot(y[:, None], x).long().flatten()
    by_ring = rings.bincount(variance.flatten()) / rings.bincount().clamp(min=1)
    return 2 * (int((by_ring >= BLANK_RIM**2 * by_ring.max()).nonzero().max()) + 1)

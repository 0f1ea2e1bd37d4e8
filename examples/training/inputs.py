"""From the flags of train.py to its images, and to what a saved model must know about them."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import torch

from psept_torch._cli.extract.job import from_flags
from psept_torch.io._images import Settings, depth_of

from .datasets import NAMED_DATASETS, Dataset, Samples, load_dataset, names_and_type, unit_of
from .folders import Folder, load_folders
from .framing import Frame, cropped, margin_for_turning, side_without_blank_rim

FOLDER_SIZE = 64
NETWORK_SIZES = (24, 48)  # What a network's images are scaled to, at least and at most.


@dataclass(frozen=True)
class Intake:
    """How a file becomes a classifier's input."""

    reading: Settings
    frame: Frame
    unit: float  # What its values are divided by.
    channels: int
    channel_names: list[str] | None
    depths: list[str]  # Those of the training images.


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
            from_flags(Settings, args),
            frame,
            unit_of(dtype),
            parts[0].shape[1],
            None,
            [depth_of(dtype)],
        ),
    )


def _frame_for_arrays(args: argparse.Namespace, images: torch.Tensor, for_network: bool) -> Frame:
    """Arrays stay as they are unless a flag says otherwise, or a network would take too long."""
    least, most = NETWORK_SIZES
    crop, size = args.crop, args.size
    if for_network and crop is None and size is None and max(images.shape[-2:]) > most:
        side = max(most, side_without_blank_rim(images))
        crop = side if side < max(images.shape[-2:]) else None
    height, width = cropped(images, crop).shape[-2:]
    if for_network and size is None:
        size = min(max(height, width, least), most)
    return Frame((size, size) if size else (height, width), crop)


def _from_folders(args: argparse.Namespace, for_network: bool, quiet: bool) -> Inputs:
    size = args.size or (NETWORK_SIZES[1] if for_network else FOLDER_SIZE)
    frame = Frame((size, size), args.crop, margin_for_turning(size) * args.fit_disk)
    reading = from_flags(Settings, args)
    folder = Folder(Path(args.dataset), reading, None if args.keep_channels else 1, quiet)
    data, classes = load_folders(folder, frame, args.seed)
    # The network on raw pixels expects values of about 1.
    unit = max(1e-30, *(part.images.abs().max().item() for part in data))
    for part in data:
        part.images.div_(unit)
    names = folder.channels if isinstance(folder.channels, list) else None
    intake = Intake(reading, frame, unit, data.train.images.shape[1], names, list(folder.depths))
    return Inputs(data, classes, intake, folder.skipped)

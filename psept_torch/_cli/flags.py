"""The flags that several commands have."""

import argparse
import math
import os

import torch

from psept_torch._classifier.estimator import best_device
from psept_torch._cli.parsing import Add, number
from psept_torch._descriptor import OWN_LAYERS
from psept_torch.io._images import CHOICES
from psept_torch.io._stored import MAX_PIXELS

KINDS = (
    f"magnitude (the default), {', '.join(OWN_LAYERS)}, pooled, complex, bispectrum or "
    "real_bispectrum"
)


def add_file_flags(add: Add) -> None:
    add(
        "--channel-axis",
        choices=CHOICES["channel_axis"],
        help="where the channels are if a file does not say: .npy, and TIFF pages (first)",
    )
    add(
        "--alpha",
        choices=CHOICES["alpha"],
        help="lay transparent pixels on black, or keep their colours",
    )
    add(
        "--min-is-white",
        choices=CHOICES["min_is_white"],
        help="for TIFFs marked so: invert them as viewers do (the default), or keep their values",
    )
    add(
        "--max-pixels",
        type=number(int, 1, math.inf),
        default=MAX_PIXELS,
        metavar="N",
        help="skip images with more values, over all channels (default: any size, but at once "
        f"at most {MAX_PIXELS:,} of one channel and twice that of all)",
    )
    add(
        "--scene",
        metavar="NAME",
        help="read one scene, position or FITS image of each file, by its name or its place from 0",
    )


def add_one_image_flags(add: Add) -> None:
    """Add the flags for files that each stand for one image."""
    add_file_flags(add)
    add("--stack", choices=("max", "mean"), help="project slices or frames")


def add_feature_flags(add: Add) -> None:
    add("--order", type=int, default=10, help="the highest order (default: %(default)s)")
    add("--selection", default="pyramid", help="pyramid (the default) or square")
    add(
        "--fit-disk",
        action="store_true",
        help="ignore the position and size of the one bright object in each image",
    )


def _device(text: str) -> torch.device:
    if text == "auto":
        return best_device(int(os.environ.get("LOCAL_RANK", 0)))
    try:
        return torch.ones(1, device=text).device
    except (AssertionError, ImportError, RuntimeError) as error:  # Each back end fails its own way.
        raise argparse.ArgumentTypeError(f"cannot be used: {str(error).splitlines()[0]}") from None


def add_device_flag(add: Add) -> None:
    add(
        "--device",
        type=_device,
        default="auto",
        help="such as cpu or cuda:1 (default: a GPU if there is one, and under torchrun each "
        "process takes its own)",
    )

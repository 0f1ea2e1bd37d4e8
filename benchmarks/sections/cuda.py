"""The same races on a GPU. This file has never run on one."""

from dataclasses import replace

import torch

from ..settings import Settings
from .disks import on_device
from .magnitudes import on_gpu


def cuda(settings: Settings) -> str:
    """Magnitudes on a fixed disk and on tensor disks. Everyone may replay a CUDA graph."""
    if not torch.cuda.is_available():
        return "Skipped: there is no CUDA device."
    settings = replace(settings, threads=[1])
    tables = on_gpu(settings), on_device(settings, "cuda")
    return "\n\n".join([torch.cuda.get_device_name(), *tables])

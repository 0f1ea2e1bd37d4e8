"""Working memory, as Linux counts it: PyTorch's profiler would miss plain C++ buffers."""

import ctypes
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from torch import Tensor

from psept_torch import texture_features

from ..agreement import checked
from ..case import Case
from ..peers import PLAIN, Form, plain_torch
from ..report import Row, mebibytes, table, verdict
from ..settings import Settings
from ..timing import using_threads

PROCESS = Path("/proc/self")
SMALLEST = [Case(1024, (28, 28)), Case(32, (256, 256), 30)]
TEXTURE = Case(256, (64, 64))
PR_SET_THP_DISABLE = 41
FACTORS = (1, 4, 16)
SLACK = 2**20  # The counters lag by some pages, and the allocator rounds up.


def memory(settings: Settings) -> str:
    """Peak resident memory of a call beyond its input, output and plan, as the batch grows."""
    if platform.libc_ver()[0] != "glibc" or not (PROCESS / "clear_refs").exists():
        return "Skipped: this needs Linux and glibc."
    with using_threads(max(settings.threads)), _small_pages():
        magnitudes = [row for case in SMALLEST for row in _rows(settings.sized(case), settings)]
        return table([*magnitudes, *_rows(settings.sized(TEXTURE), settings, is_texture=True)])


@contextmanager
def _small_pages() -> Iterator[None]:
    """Where earlier arrays asked for huge pages, the heap would round each buffer up to 2 MiB."""
    prctl = ctypes.CDLL(None).prctl
    prctl.argtypes = [ctypes.c_int, *4 * [ctypes.c_ulong]]
    prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0)
    try:
        yield
    finally:
        prctl(PR_SET_THP_DISABLE, 0, 0, 0, 0)


def _rows(smallest: Case, settings: Settings, is_texture: bool = False) -> Iterator[Row]:
    # Warming up on the smallest batch alone leaves in view any buffer that grows and is kept.
    form: Form = texture_features if is_texture else checked(smallest).func
    form(smallest.images())
    peaks = []
    for factor in FACTORS:
        case = replace(smallest, batch=smallest.batch * factor)
        images = case.images()
        peaks.append(_working_bytes(form, images))
        yield {
            "Batch x size, order, grid": f"{case.batch} x {case.size[0]}², texture"
            if is_texture
            else str(case),
            "Threads": str(max(settings.threads)),
            "Input": mebibytes(images.nbytes),
            "Ours": mebibytes(peaks[-1]),
            PLAIN: "-" if is_texture else mebibytes(_working_bytes(plain_torch(case)[0], images)),
            "No growth": verdict(peaks[-1] <= peaks[0] + SLACK) if factor > 1 else "-",
        }


def _working_bytes(form: Form, images: Tensor) -> int:
    ctypes.CDLL(None).malloc_trim(0)  # Freed pages that are still resident would hide new use.
    (PROCESS / "clear_refs").write_text("5")  # Resets the peak.
    before = _peak_bytes()
    output = form(images)
    return max(0, _peak_bytes() - before - output.nbytes)


def _peak_bytes() -> int:
    [kibibytes] = re.findall(r"VmHWM:\s*(\d+)", (PROCESS / "status").read_text())
    return int(kibibytes) * 1024

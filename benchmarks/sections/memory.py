"""Working memory, as Linux counts it: PyTorch's profiler would miss plain C++ buffers."""

import ctypes
import platform
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from torch import Tensor

from psept_torch import MomentFeatures, PSepTFeatures, embed, object_features, texture_features

from ..case import Case, cells
from ..peers import PLAIN, ours, plain_torch
from ..report import Row, mebibytes, table, verdict
from ..settings import Settings
from ..timing import using_threads

Call = Callable[[], Tensor]

PROCESS = Path("/proc/self")
PR_SET_THP_DISABLE = 41
FACTORS = (1, 4, 16)
SLACK = 2**20  # The counters lag by some pages, and the allocator rounds up.


def can_measure_memory() -> bool:
    return platform.libc_ver()[0] == "glibc" and (PROCESS / "clear_refs").exists()


def memory(settings: Settings) -> str:
    """Peak resident memory beyond input, output and plan as batches grow, on the most threads."""
    if not can_measure_memory():
        return "Skipped: this needs Linux and glibc."
    with using_threads(max(settings.threads)), _small_pages():
        return table(
            row for name, call, case in CALLS for row in _rows(name, call, settings.sized(case))
        )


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


def _magnitudes(case: Case) -> Call:
    return partial(ours(case), case.images())


def _plain(case: Case) -> Call:
    return partial(plain_torch(case)[0], case.images())


def _texture(case: Case) -> Call:
    return partial(texture_features, case.images())


def _embedding(case: Case) -> Call:
    return partial(embed, case.images()[:, None])


def _bispectrum_on_disks(case: Case) -> Call:
    return partial(PSepTFeatures(case.order, "bispectrum"), case.images(), *case.disks())


def _moments_on_disks(case: Case) -> Call:
    return partial(MomentFeatures("zernike", case.order), case.images(), *case.disks())


def _objects(case: Case) -> Call:
    image, labels = cells(case.batch // 32, 32)
    return lambda: object_features(image, labels).features


# Each call, and the smallest batch that it is tried on, which fills the parts that it works in.
CALLS: list[tuple[str, Callable[[Case], Call], Case]] = [
    ("magnitudes", _magnitudes, Case(1024, (28, 28))),
    ("magnitudes", _magnitudes, Case(32, (256, 256), 30)),
    ("texture", _texture, Case(256, (64, 64))),
    ("embedding", _embedding, Case(256, (64, 64))),
    ("bispectrum, tensor disks", _bispectrum_on_disks, Case(1024, (64, 64))),
    ("Zernike, tensor disks", _moments_on_disks, Case(2048, (64, 64))),
    ("objects", _objects, Case(1024, (64, 64))),
]


def _rows(name: str, prepare: Callable[[Case], Call], smallest: Case) -> Iterator[Row]:
    # Warming up on the smallest batch alone leaves in view any buffer that grows and is kept.
    prepare(smallest)()
    peaks = []
    for factor in FACTORS:
        case = replace(smallest, batch=smallest.batch * factor)
        peaks.append(working_bytes(prepare(case)))
        yield {
            "Call": name,
            "Batch x size": f"{case.batch} x {case.size[0]}²",
            "Input": mebibytes(4 * case.pixels),
            "Ours": mebibytes(peaks[-1]),
            PLAIN: mebibytes(working_bytes(_plain(case))) if prepare is _magnitudes else "-",
            "No growth": verdict(peaks[-1] <= peaks[0] + SLACK) if factor > 1 else "-",
        }


def working_bytes(call: Call) -> int:
    ctypes.CDLL(None).malloc_trim(0)  # Freed pages that are still resident would hide new use.
    (PROCESS / "clear_refs").write_text("5")  # Resets the peak.
    before = _peak_bytes()
    output = call()
    return max(0, _peak_bytes() - before - output.nbytes)


def _peak_bytes() -> int:
    [kibibytes] = re.findall(r"VmHWM:\s*(\d+)", (PROCESS / "status").read_text())
    return int(kibibytes) * 1024

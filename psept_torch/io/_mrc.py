"""MRC, through mrcfile."""

import os
from typing import Any

import mrcfile
import numpy as np
from mrcfile.dtypes import HEADER_DTYPE

from psept_torch.io._errors import ReadError, ignoring
from psept_torch.io._stored import Array, Frames, Request, Scenes, Stored, spacing_of

_IMOD = 1146047817
_UNREADABLE = "not an MRC file that can be read, or truncated"


def scenes(request: Request) -> Scenes:
    """Map the file, permissively, since RELION and others leave out its stamps."""
    _check_extension(request.path)
    with ignoring(RuntimeWarning, "mrcfile"):
        file = request.opened.enter_context(mrcfile.mmap(request.path, permissive=True))
    if file.data is None:
        raise ReadError(_UNREADABLE)
    pixels, notes = _bytes(file, request.labels) if file.data.dtype == np.int8 else (file.data, ())
    with np.errstate(all="ignore"):
        size = file.voxel_size
    spacing = spacing_of(size.y, size.x, "angstrom")
    stored = Stored(pixels, "TZYX"[-file.data.ndim :], spacing=spacing, notes=notes)
    return {"": lambda: stored}


def _check_extension(path: str) -> None:
    """mrcfile allocates whatever length the header declares for its extension.

    The file's byte order is the one in which its longest side is shorter. The array is swapped,
    and not its record, for which NumPy's `byteswap` returns uninitialised memory.
    """
    header = np.fromfile(path, HEADER_DTYPE, 1)
    for orders in zip(header, header.byteswap(), strict=True):
        own = min(orders, key=lambda order: max(np.uint32(order[n]) for n in ("nx", "ny", "nz")))
        if not 0 <= own["nsymbt"] <= os.path.getsize(path):
            raise ReadError(f"{_UNREADABLE}: it declares an extension of {own['nsymbt']:,} bytes")


def _bytes(file: Any, labels: bool) -> tuple[Array | Frames, tuple[str, ...]]:
    """The standard's bytes are signed. mrcfile does not know that many writers' are not."""
    stamp, flags = np.frombuffer(file.header.tobytes(), file.header.dtype["mode"], 2, 152)
    unsigned = file.data.view(np.uint8)
    if not (stamp == _IMOD and flags & 1):
        return unsigned if stamp == _IMOD or file.header.dmax > 127 else file.data, ()
    if labels and file.data.min() < 0:  # IMOD has stored 0 as -128.
        return Frames(unsigned.shape, 0, lambda _, key: unsigned[key] ^ 128), ()
    return file.data, ("its bytes are signed, and IMOD shows them 128 higher",) * (not labels)

"""MRC, through mrcfile, a plane at a time."""

import warnings

import mrcfile
import numpy as np

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Request, Stored

_IMOD = 1146047817


def read(request: Request) -> Stored:
    """Map the file, permissively, since RELION and others leave out its stamps."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        file = mrcfile.mmap(request.path, permissive=True)
    if file.data is None:
        file.close()
        reason = f": {caught[-1].message}" if caught else ""
        raise ReadError(f"not an MRC file that can be read, or truncated{reason}")
    # The standard's bytes are signed, but IMOD's are not unless one of its flags says so.
    stamp, flags = np.frombuffer(file.header.tobytes(), file.header.dtype["mode"], 2, 152)
    is_unsigned = file.data.dtype == np.int8 and stamp == _IMOD and not flags & 1
    pixels = file.data.view(np.uint8) if is_unsigned else file.data
    return Stored(pixels, "TZYX"[-pixels.ndim :], close=file.close)

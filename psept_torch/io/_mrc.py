"""MRC, through mrcfile, a plane at a time."""

import warnings

import mrcfile

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Request, Stored


def read(request: Request) -> Stored:
    """Map the file, permissively, since RELION and others leave out its stamps."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        file = mrcfile.mmap(request.path, permissive=True)
    if file.data is None:
        file.close()
        reason = f": {caught[-1].message}" if caught else ""
        raise ReadError(f"not an MRC file that can be read, or truncated{reason}")
    return Stored(file.data, "TZYX"[-file.data.ndim :], close=file.close)

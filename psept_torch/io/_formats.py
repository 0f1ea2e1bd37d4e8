"""Which reader a file goes to. Each is imported when its first file comes."""

import os

import numpy as np

from psept_torch.io import _pictures
from psept_torch.io._errors import ReadError, decoding
from psept_torch.io._stored import Request, Stored

FITS_SUFFIXES = (".fits", ".fit", ".fts", ".fits.gz", ".fits.fz")
MRC_SUFFIXES = (".mrc", ".mrcs")
SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy", ".bmp", ".gif", ".webp"),
    *FITS_SUFFIXES,
    *MRC_SUFFIXES,
)
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def decode(request: Request) -> Stored:
    """Open a file by its content. Only gzip and MRC without its stamp go by the suffix."""
    if not os.path.isfile(request.path):
        raise ReadError("not a regular file, or a link that leads nowhere")
    with decoding(), open(request.path, "rb") as file:
        header, name = file.read(212), request.path.lower()
        if header.startswith(b"\x93NUMPY"):
            array = np.load(request.path, mmap_mode="r")
            return Stored(array, "YX" if array.ndim == 2 else "Q" * array.ndim)
        if header.startswith(_TIFF_STARTS):
            from psept_torch.io import _tiff

            return _tiff.read(request)
        if header.startswith(b"SIMPLE  =") or name.endswith(".fits.gz"):
            from psept_torch.io import _fits

            return _fits.read(request)
        if header[208:] == b"MAP " or name.endswith(MRC_SUFFIXES):
            from psept_torch.io import _mrc

            return _mrc.read(request)
        if len(header) >= 26 and (opener := _pictures.opener_for(header)):
            return _pictures.read(request, opener, header + file.read())
    raise ReadError("not an image, or its start is damaged")

"""Which adapter a file goes to. Each is imported when its first file comes."""

import os
from importlib import import_module

import numpy as np

from psept_torch._extras import require
from psept_torch.io import _pictures
from psept_torch.io._errors import NOT_AN_IMAGE, ReadError, decoding
from psept_torch.io._stored import Request, Scenes, Stored

FITS_SUFFIXES = (".fits", ".fit", ".fts", ".fits.gz", ".fits.fz")
MRC_SUFFIXES = (".mrc", ".mrcs")
# What instruments write, each with the library of the extra "microscopy" that reads it.
ORIGINALS = {".czi": "pylibCZIrw", ".nd2": "nd2", ".lif": "liffile", ".zarr": "zarr"}
SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".tif", ".tiff", ".btf", ".tf2", ".tf8"),
    *(".npy", ".bmp", ".gif", ".webp", *FITS_SUFFIXES, *MRC_SUFFIXES, *ORIGINALS),
)
PICKLE = (
    "it is a pickle of Python objects, which could run code and is not opened; save the pixels "
    "alone, as Cellpose does with --save_png or --save_tif"
)
_NPY_START = b"\x93NUMPY"
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_FIRST_BYTES = 2**16


def is_zarr(folder: str | os.PathLike[str]) -> bool:
    return any(os.path.isfile(os.path.join(folder, name)) for name in (".zgroup", "zarr.json"))


def is_pickle(path: str | os.PathLike[str]) -> bool:
    """Say whether a file is an `.npy` of Python objects, as Cellpose saves beside an image."""
    with open(path, "rb") as file:
        return b"'|O'" in file.readline(_FIRST_BYTES)


def scenes_of(request: Request) -> Scenes:
    """Open a file by its content. Gzip, MRC without its stamp and `ORIGINALS` go by the suffix."""
    with decoding():
        if not os.path.isfile(request.path):
            if is_zarr(request.path):
                return _adapted(".zarr", request)
            raise ReadError("not a regular file, or a link that leads nowhere")
        # Each system call hands the interpreter to another thread, so a small file takes one read.
        with open(request.path, "rb", buffering=0) as file:
            header, name = file.read(_FIRST_BYTES), request.path.lower()
            if header.startswith(_NPY_START):
                return {"": lambda: _array(request.path)}
            if header.startswith(_TIFF_STARTS):
                return _adapted(".tiff", request)
            if header.startswith(b"SIMPLE  =") or name.endswith(".fits.gz"):
                return _adapted(".fits", request)
            if header[208:212] == b"MAP " or name.endswith(MRC_SUFFIXES):
                return _adapted(".mrc", request)
            if opener := _pictures.opener_for(header):
                content = header + (file.read() if len(header) == _FIRST_BYTES else b"")
                return {"": lambda: _pictures.read(request, opener, content)}
        if header.startswith(b"PK"):
            raise ReadError("it is an archive, as .npz is; save each image as a file of its own")
        if (suffix := os.path.splitext(name)[1]) in ORIGINALS:
            return _adapted(suffix, request)
    raise ReadError(NOT_AN_IMAGE)


def _adapted(suffix: str, request: Request) -> Scenes:
    if suffix in ORIGINALS:
        try:
            require("microscopy", f"a {suffix} file", only=ORIGINALS[suffix])
        except ImportError as error:
            raise ReadError(str(error)) from None
    scenes: Scenes = import_module(f"psept_torch.io._{suffix[1:]}").scenes(request)
    if not scenes:
        raise ReadError("it holds no image")
    return scenes


def _array(path: str) -> Stored:
    if is_pickle(path):
        raise ReadError(PICKLE)
    array = np.load(path, mmap_mode="r")
    return Stored(array, "YX" if array.ndim == 2 else "Q" * array.ndim)

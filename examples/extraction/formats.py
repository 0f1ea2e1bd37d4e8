"""Image files decoded, upright and at their full depth."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import ExifTags, Image, UnidentifiedImageError
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from .errors import InputError

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy", ".bmp", ".gif", ".webp")
PILLOW_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP")
TIFF_DAMAGE = ("page offset", "corrupted", "missing", "failed to read")

Image.MAX_IMAGE_PIXELS = None  # `decode` has one limit for every format.


class Stored(NamedTuple):
    """What a file holds. `axes` has a letter for each axis of `pixels`.

    Y and X are rows and columns, S the colours of one picture, C channels that were measured
    apart, and any other letter an axis that the file does not tell us how to treat.
    """

    pixels: NDArray[Any]
    axes: str
    alpha: bool = False  # The last entry along S is opacity.
    lossy: bool = False


def decode(path: Path, max_pixels: int, indices: bool = False) -> Stored:
    """Read a file by its content, whatever its suffix. `indices` leaves a palette unapplied."""
    if not path.is_file():
        raise InputError("not a regular file, or a link that leads nowhere")
    with path.open("rb") as file:
        header = file.read(26)
    if header.startswith(b"\x93NUMPY"):
        return _npy(path, max_pixels)
    if header.startswith((b"II", b"MM")):
        return _tiff(path, max_pixels, indices)
    try:
        return _picture(path, header, max_pixels, indices)
    except UnidentifiedImageError:
        raise InputError("not an image, or its start is damaged") from None


def _check_size(shape: tuple[int, ...], max_pixels: int) -> None:
    if (count := math.prod(shape)) > max_pixels:
        raise InputError(
            f"too large: shape {shape} is {count:,} values, and --max-pixels is {max_pixels:,}"
        )


def _upright(pixels: NDArray[Any], axes: str, orientation: object) -> NDArray[Any]:
    """Apply an orientation, numbered as in TIFF and EXIF."""
    rows, columns = axes.index("Y"), axes.index("X")
    if orientation in (2, 3, 7, 8):
        pixels = np.flip(pixels, columns)
    if orientation in (3, 4, 6, 7):
        pixels = np.flip(pixels, rows)
    return pixels.swapaxes(rows, columns) if orientation in (5, 6, 7, 8) else pixels


def _npy(path: Path, max_pixels: int) -> Stored:
    mapped = np.load(path, mmap_mode="r")
    _check_size(mapped.shape, max_pixels)
    return Stored(np.array(mapped), "YX" if mapped.ndim == 2 else "Q" * mapped.ndim)


def _picture(path: Path, header: bytes, max_pixels: int, indices: bool) -> Stored:
    with Image.open(path, formats=PILLOW_FORMATS) as image:
        _check_size((image.height, image.width, len(image.getbands())), max_pixels)
        image.verify()  # Decoding alone passes over a PNG's checksums.
    with Image.open(path, formats=PILLOW_FORMATS) as image:
        jpeg = image.format in ("JPEG", "MPO")  # An MPO is a photo followed by its previews.
        if not jpeg and getattr(image, "is_animated", False):
            raise InputError("an animation; save each frame as a file of its own")
        if image.format == "PNG" and header[24] == 16:  # Pillow cuts 16-bit colour to 8 bits.
            pixels = imagecodecs.png_decode(path.read_bytes())
        elif image.mode == "1" or (indices and image.mode in ("P", "L")):
            pixels = np.asarray(image)
        else:
            colours = "L" if image.mode in ("L", "LA") else "RGB"
            pixels = np.asarray(image.convert(colours + "A" * image.has_transparency_data))
        orientation = image.getexif().get(ExifTags.Base.Orientation)
    axes = "YXS"[: pixels.ndim]
    alpha = pixels.shape[2:] in ((2,), (4,))
    return Stored(
        _upright(pixels, axes, orientation), axes, alpha, jpeg or header[12:16] == b"VP8 "
    )


def _tiff(path: Path, max_pixels: int, indices: bool) -> Stored:
    with _tiff_damage_raised(), tifffile.TiffFile(path) as tiff:
        # Pages that were appended one at a time are a series each. Thumbnails do not count.
        series = [one for one in tiff.series if not one.keyframe.is_reduced] or tiff.series
        if len(layouts := {(one.shape, one.dtype.name) for one in series}) != 1:
            raise InputError(
                f"its pages must be alike, got {sorted(layouts)}; save each as a file of its own"
            )
        first, page = series[0], series[0].keyframe
        _check_size((len(series), *first.shape), max_pixels)
        _check_complete(series)
        pixels, axes = np.stack([one.asarray() for one in series]), "I" + first.axes
        lossy = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)

        # ImageJ and tifffile store measurements, and their palette or inversion is for display.
        measured = indices or tiff.is_imagej
        if page.photometric == PHOTOMETRIC.PALETTE:
            if not measured:
                pixels, axes = _palette(np.asarray(page.colormap))[pixels], axes + "S"
        elif page.photometric == PHOTOMETRIC.MINISWHITE:
            if not (measured or tiff.is_shaped) and pixels.dtype.kind in "bu":
                pixels = pixels ^ pixels.dtype.type(2**page.bitspersample - 1)
        elif page.photometric == PHOTOMETRIC.MINISBLACK:
            if "S" in axes and page.extrasamples != (EXTRASAMPLE.UNASSALPHA,):
                axes = axes.replace("S", "C")
        elif page.photometric != PHOTOMETRIC.RGB and not (
            lossy and page.photometric == PHOTOMETRIC.YCBCR
        ):
            raise InputError(
                f"its colours are {PHOTOMETRIC(page.photometric).name}; save it as RGB"
            )
        pixels = _upright(pixels, axes, page.tags.valueof("Orientation"))
        if page.extrasamples == (EXTRASAMPLE.ASSOCALPHA,):  # The colours lie on black already.
            pixels = np.delete(pixels, -1, first.axes.index("S") + 1)
        return Stored(pixels, axes, page.extrasamples == (EXTRASAMPLE.UNASSALPHA,), lossy)


def _palette(colormap: NDArray[Any]) -> NDArray[Any]:
    """A TIFF's palette has 16 bits. Writers widen 8-bit colours by either of two factors."""
    for factor in (257, 256):
        if not (colormap % factor).any():
            return np.asarray(colormap.T // factor, np.uint8)
    return colormap.T


def _check_complete(series: list[tifffile.TiffPageSeries]) -> None:
    """Some codecs fill in the rest of a strip that is cut short."""
    for page in (page for one in series for page in one if page is not None):
        ends = (
            start + length
            for start, length in zip(page.dataoffsets, page.databytecounts, strict=True)
        )
        if max(ends, default=0) > page.parent.filehandle.size:
            raise InputError("the file is truncated")


@contextmanager
def _tiff_damage_raised() -> Iterator[None]:
    """When pages are missing, tifffile only logs it, and gives the others or zeros."""
    log = BufferingHandler(capacity=2**31)
    logging.getLogger("tifffile").addHandler(log)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeHandler(log)
    for record in log.buffer:
        message = record.getMessage()
        if any(sign in message.lower() for sign in TIFF_DAMAGE):
            raise InputError(f"the file is truncated or damaged: {message}")

"""TIFF, through tifffile: which pages there are, and what their axes mean."""

import io
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, TiffFile, TiffFrame, TiffPage

from psept_torch.io import _lossy, _ome
from psept_torch.io._errors import ReadError, decoding
from psept_torch.io._stored import Array, Request, Stored, upright
from psept_torch.io._tiff_colours import interpret

Pages = Sequence[TiffPage | TiffFrame]

_DAMAGE = ("page offset", "corrupted", "missing", "failed to read")
_OF_ONE_FILE = r"^[czt]:\d|\.(tiff?|png)$"  # Labels that Fiji makes of a file's name.
_FAX = (2, 3, 4)  # The CCITT compressions, whose names differ among tifffile's versions.
# By a part of the compression's name. The first that fits decides.
_LOSS_TESTS: dict[str, Callable[[bytes], bool | None]] = {
    "JPEGXL": _lossy.is_lossy_jpegxl,
    "JPEGXR": lambda stream: None,
    "2000": _lossy.is_lossy_jpeg2000,
    "JPEG": _lossy.is_lossy_jpeg,
    "WEBP": _lossy.is_lossy_webp,
    "LERC": _lossy.is_lossy_lerc,
}


def read(request: Request) -> Stored:
    with decoding() as messages, TiffFile(request.path) as tiff:
        names, own_pages = _channel_names(tiff, request.path)
        pages, pixels, axes = (
            _whole_file(request, tiff)
            if own_pages is None
            else _part_of_set(request, tiff, own_pages)
        )
        first = pages[0].keyframe
        assert first is not None
        # Unless it is told otherwise, tifffile writes any three or four planes as colours.
        is_lone = pixels.size == math.prod(pixels.shape[-3:])
        if request.as_stack and tiff.is_shaped and axes.endswith("SYX") and is_lone:
            axes = axes.replace("S", "Q")
        is_measured = tiff.is_imagej or tiff.is_ome or tiff.is_shaped
        stored = interpret(pixels, axes, first, request, is_measured)
        stored = replace(
            stored,
            pixels=upright(stored.pixels, stored.axes, first.tags.valueof("Orientation")),
            lossy=request.labels and _is_lossy(tiff, first),
            names=tuple(names) if names and all(names) else None,
        )
    # When pages are missing, tifffile only logs it, and gives the others or zeros.
    for message in messages:
        if any(sign in message.lower() for sign in _DAMAGE):
            raise ReadError(f"the file is truncated or damaged: {message}")
    return stored


def _channel_names(tiff: TiffFile, path: str) -> tuple[list[str], Array | None]:
    if tiff.ome_metadata:
        return _ome.contents(tiff.ome_metadata, path, len(tiff.pages))
    metadata = tiff.imagej_metadata or {}
    labels, count = metadata.get("Labels"), metadata.get("channels", 1)
    # ImageJ labels planes. They name channels if they are the same in every slice and frame.
    if isinstance(labels, list) and labels == labels[:count] * (len(labels) // count):
        is_own = any(re.search(_OF_ONE_FILE, label, re.IGNORECASE) for label in labels[:count])
        return [] if is_own else labels[:count], None
    return [], None


def _whole_file(request: Request, tiff: TiffFile) -> tuple[Pages, Array, str]:
    # Pages that were appended one at a time are a series each. Thumbnails do not count.
    series = [one for one in tiff.series if not one.keyframe.is_reduced] or tiff.series
    if len(layouts := {(one.shape, one.dtype.name) for one in series}) != 1:
        raise ReadError(
            f"its pages must be alike, got {sorted(layouts)}; save each as a file of its own"
        )
    shape = (len(series), *series[0].shape)
    pages = [page for one in series for page in one if page is not None]
    _check(request, shape, pages)
    if series[0].keyframe.compression in _FAX:
        pixels = _decode_pages(request, pages).reshape(shape)
    else:
        pixels = np.stack([one.asarray(maxworkers=1) for one in series])
    return pages, pixels, ("R" if tiff.is_ome else "I") + series[0].axes


def _part_of_set(request: Request, tiff: TiffFile, table: Array) -> tuple[Pages, Array, str]:
    pages = [tiff.pages[index] for index in table.ravel().tolist()]
    shape = (*table.shape, *pages[0].shape)
    _check(request, shape, pages)
    return pages, _decode_pages(request, pages).reshape(shape), "RTZC" + pages[0].axes


def _decode_pages(request: Request, pages: Pages) -> Array:
    if pages[0].compression not in _FAX:
        return np.stack([page.asarray(maxworkers=1) for page in pages])
    return _decode_faxes(request.path, [page.index for page in pages])


def _decode_faxes(path: str, indices: list[int]) -> Array:
    """Give the stored bits, through libtiff. tifffile's own decoder misreads some faxes in silence.

    The imagecodecs that Python 3.10 has gives single bits only as a picture in colour. So a copy is
    marked as upright and black at zero, which makes that picture equal to the bits.
    """
    copy, ones = io.BytesIO(Path(path).read_bytes()), []
    with TiffFile(copy) as tiff:
        for index in indices:
            tags = tiff.pages.get(index).aspage().tags
            for name in ("Orientation", "PhotometricInterpretation"):
                if name in tags:
                    tags[name].overwrite(1)
            ones.append(255 if "PhotometricInterpretation" in tags else 0)  # Unmarked, 1 is black.
    pictures = (imagecodecs.tiff_decode(copy.getvalue(), index, asrgb=True) for index in indices)
    return np.stack([picture[..., 0] == one for picture, one in zip(pictures, ones, strict=True)])


def _check(request: Request, shape: tuple[int, ...], pages: Pages) -> None:
    request.check_size(shape)
    for page in pages:  # Some codecs fill in the rest of a strip that is cut short.
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends, default=0) > page.parent.filehandle.size:
            raise ReadError("the file is truncated")


def _is_lossy(tiff: TiffFile, page: TiffPage) -> bool | None:
    name = COMPRESSION(page.compression).name
    for part, test in _LOSS_TESTS.items():
        if part in name:
            length, start = max(zip(page.databytecounts, page.dataoffsets, strict=True))
            tiff.filehandle.seek(start)
            return test(tiff.filehandle.read(length))
    return False

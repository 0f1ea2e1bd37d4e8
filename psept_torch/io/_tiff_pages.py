"""The pixels of a TIFF's pages, read a page or a window at a time."""

import io
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG, TiffFile, TiffPage, TiffPageSeries

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Array, Frames, Key, Request, Stored, upright
from psept_torch.io._tiff_colours import interpret
from psept_torch.io._tiff_index import DAMAGED

_FAX = (2, 3, 4)  # The CCITT compressions, whose names differ among tifffile's versions.
_ALL = slice(None)


def from_pages(request: Request, series: Sequence[TiffPageSeries], axes: str) -> Stored:
    """Join series that are alike and have these `axes`, along a first axis I."""
    for one in series:
        _check_pages(one)
    page = series[0].keyframe
    kept = [(a, n) for a, n in zip(axes, series[0].shape, strict=True) if n != 1 or a in "YX"]
    letters, shape = "I" + "".join(a for a, _ in kept), (len(series), *(n for _, n in kept))
    leading = next(i for i in range(1, len(shape) + 1) if math.prod(shape[i:]) <= page.size)
    leading = min(leading, len(shape) - 2)
    orientation = page.tags.valueof("Orientation", 1)
    lossy = request.labels and _is_lossy(page)

    def decode(place: tuple[int, ...], rows: slice = _ALL, columns: slice = _ALL) -> Array:
        number = np.ravel_multi_index((0, *place[1:]), (1, *shape[1:leading]))
        return _samples(request, series[place[0]], int(number), rows, columns)

    if shape[leading:] != page.shape or page.imagedepth > 1:  # Its pages are not its planes.
        frames = Frames(shape, leading, lambda at, key: decode(at).reshape(shape[leading:])[key])
        return Stored(frames, letters, tile=(page.imagelength, page.imagewidth), lossy=lossy)

    # A frame has its samples where the page has them, and last if there is one.
    axis = 0 if page.shaped[0] > 1 else 2
    plane = list(letters[leading:])
    told = plane.pop(axis) if page.samplesperpixel > 1 else "S"

    def coloured(samples: Array) -> Stored:
        is_told = told != "S"  # tifffile was told what that axis is.
        return Stored(samples, told) if is_told else interpret(samples, page, request)

    tile = _tile(page) if orientation == 1 else None

    def read(place: tuple[int, ...], key: Key) -> Array:
        window = list(key)
        sample = window.pop(axis)
        is_direct = tile and all(isinstance(side, slice) for side in window)
        pixels = coloured(decode(place, *window) if is_direct else decode(place)).pixels
        pixels = np.moveaxis(upright(pixels, "YXS", orientation), 2, axis)
        return pixels[(*[_ALL] * axis, sample) if is_direct else key]

    template = coloured(np.zeros((0, 0, page.samplesperpixel), page.dtype))
    size = [page.imagelength, page.imagewidth][:: -1 if orientation in (5, 6, 7, 8) else 1]
    whole = (size[0], size[1])
    size.insert(axis, template.pixels.shape[2])
    plane.insert(axis, template.axes)
    return replace(
        template,
        pixels=Frames((*shape[:leading], *size), leading, read),
        axes=letters[:leading] + "".join(plane),
        tile=tile or whole,
        lossy=lossy,
    )


def _check_pages(series: TiffPageSeries) -> None:
    """tifffile and some codecs fill in what is missing."""
    size = series.keyframe.parent.filehandle.size
    if series.dataoffset is not None:
        is_whole = series.dataoffset + series.nbytes <= size
    else:
        is_whole = len(series) * series.keyframe.size == series.size and all(
            page is not None
            and 0
            < max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)), default=0)
            <= size
            for page in series
        )
    if not is_whole:
        raise ReadError(f"{DAMAGED}: some of its pixels are missing")


def _needs_libtiff(page: TiffPage) -> bool:
    """tifffile misreads some faxes in silence, and converts YCbCr only within a JPEG."""
    is_jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    is_converted = is_jpeg and page.planarconfig == PLANARCONFIG.CONTIG
    return page.compression in _FAX or (page.photometric == PHOTOMETRIC.YCBCR and not is_converted)


def _tile(page: TiffPage) -> tuple[int, int] | None:
    if _needs_libtiff(page):
        return None
    if page.is_final:
        return 1, page.imagewidth
    return (
        (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
    )


def _samples(
    request: Request, series: TiffPageSeries, number: int, rows: slice, columns: slice
) -> Array:
    """Read a window of one page as (H, W, samples), or all of a page that is no plane."""
    key = series.keyframe
    down, across = range(key.imagelength)[rows], range(key.imagewidth)[columns]
    request.check_held((key.samplesperpixel * key.imagedepth, len(down), len(across)))
    if _needs_libtiff(key):
        return _through_libtiff(request.path, series[number])
    if key.is_final:  # Above 4 GB, ImageJ leaves out the entries of all pages but the first.
        page: Any = None if series.dataoffset else series[number]
        start = page.dataoffsets[0] if page else (series.dataoffset or 0) + number * key.nbytes
        dtype = np.dtype(key.dtype).newbyteorder(key.parent.byteorder)
        mapped = np.memmap(request.path, dtype, "r", start, key.shaped)
        pixels = np.array(mapped[:, :, rows, columns], key.dtype)
    elif (len(down), len(across)) == (key.imagelength, key.imagewidth):
        page = series[number]
        pixels = page.asarray(maxworkers=1).reshape(key.shaped)
    else:
        request.check_held(_tile(key) or ())
        pixels = _from_tiles(series[number], down, across)
    pixels = series.transform(pixels) if series.transform else pixels
    if key.imagedepth > 1:
        return pixels
    return np.moveaxis(pixels[:, 0, ..., 0], 0, 2) if len(pixels) > 1 else pixels[0, 0]


def _from_tiles(page: Any, rows: range, columns: range) -> Array:
    """Decode the tiles or strips that a window touches. tifffile does that only through zarr."""
    key = page.keyframe
    (planes, _, height, width, samples), (tall, wide) = key.shaped, _tile(key) or (1, 1)
    grid = (planes, -(-height // tall), -(-width // wide))
    down = range(rows.start // tall, rows[-1] // tall + 1)
    across = range(columns.start // wide, columns[-1] // wide + 1)
    pixels = np.full((planes, 1, len(rows), len(columns), samples), key.nodata, key.dtype)
    file = page.parent.filehandle
    for place in product(range(planes), down, across):
        index = int(np.ravel_multi_index(place, grid))
        if page.databytecounts[index]:
            file.seek(page.dataoffsets[index])
            data = file.read(page.databytecounts[index])
            tile = key.decode(data, index, jpegtables=page.jpegtables, jpegheader=key.jpegheader)[0]
            top, left = place[1] * tall - rows.start, place[2] * wide - columns.start
            part = tile[0, max(-top, 0) : len(rows) - top, max(-left, 0) : len(columns) - left]
            pixels[place[0], 0, max(top, 0) :, max(left, 0) :][: len(part), : part.shape[1]] = part
    return pixels


def _through_libtiff(path: str, page: Any) -> Array:
    """Give the stored bits of a fax, or the colours of another page.

    libtiff gives a picture as it would be shown. So a copy of the file is marked as upright, and a
    fax as black at zero, which makes that picture equal to the bits.
    """
    copy, is_fax = io.BytesIO(Path(path).read_bytes()), page.keyframe.compression in _FAX
    with TiffFile(copy) as tiff:
        tags = tiff.pages.get(page.index).aspage().tags
        for name in ("Orientation", "PhotometricInterpretation")[: 1 + is_fax]:
            if name in tags:
                tags[name].overwrite(1)
        one = 255 if "PhotometricInterpretation" in tags else 0  # Unmarked, 1 is black.
    picture: Array = imagecodecs.tiff_decode(copy.getvalue(), page.index, asrgb=True)
    return np.asarray(picture[..., :1] == one) if is_fax else picture[..., :3]


def _is_lossy(page: TiffPage) -> bool | None:
    """No library tells. Where loss may leave a mask without ringing, its stream has a mark."""
    name = COMPRESSION(page.compression).name
    if not any(codec in name for codec in ("JPEG", "2000", "WEBP", "LERC")):
        return False
    length, start = max(zip(page.databytecounts, page.dataoffsets, strict=True))
    page.parent.filehandle.seek(start)
    stream = page.parent.filehandle.read(length)
    if "WEBP" in name:
        return b"VP8L" not in stream
    if stream.startswith(b"\xff\xd8"):
        return b"\xff\xc3" not in stream  # This starts a lossless frame of JPEG.
    return _is_lossy_lerc(stream) if "LERC" in name else None


def _is_lossy_lerc(stream: bytes) -> bool | None:
    """LERC rounds labels together, without ringing, if its header allows an error over a half."""
    if not stream.startswith(b"Lerc2 "):
        is_zstd = imagecodecs.zstd_check(stream)
        stream = bytes((imagecodecs.zstd_decode if is_zstd else imagecodecs.zlib_decode)(stream))
    place = {2: 34, 3: 38, 4: 42, 5: 42, 6: 50}.get(stream[6])  # It depends on the version.
    return None if place is None else bool(np.frombuffer(stream, "<f8", 1, place)[0] > 0.5)

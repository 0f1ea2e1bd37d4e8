"""TIFF, through tifffile: which pages are an image's, and what their axes mean."""

import math
import re
import struct
from collections import Counter
from dataclasses import replace
from functools import partial

from tifffile import RESUNIT, TiffFile, TiffPageSeries

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Request, Scenes, Spacing, Stored, named, spacing_of
from psept_torch.io._tiff_index import DAMAGED, Position, positions
from psept_torch.io._tiff_pages import from_pages

_OF_ONE_FILE = r"^[czt]:\d|\.(tiff?|png)$"  # Labels that Fiji makes of a file's name.
_FINEST_PRINT = 500  # In pixels a centimetre. A coarser resolution is a printer's or a screen's.


def scenes(request: Request) -> Scenes:
    tiff = request.opened.enter_context(TiffFile(request.path))
    found = positions(tiff, request.path)
    if found and found[0].pages:
        return named([(own.name, partial(_indexed, request, tiff, own)) for own in found])
    series = [one for one in tiff.series if not one.keyframe.is_reduced] or tiff.series
    _check_series(tiff, series)
    if series[0].kind != "ome":
        return {"": partial(_plain, request, tiff, series)}
    if len(found) != len(series):
        found = [Position()] * len(series)
    pairs = zip(found, series, strict=True)
    return named([(own.name, partial(_of_position, request, own, one)) for own, one in pairs])


def _check_series(tiff: TiffFile, series: list[TiffPageSeries]) -> None:
    """When pages are missing, tifffile only logs it, and gives the others or zeros."""
    if not series:
        raise ReadError(f"{DAMAGED}: it has no page")
    if series[0].kind in ("generic", "uniform", "shaped"):
        if (tiff.imagej_metadata or {}).get("images", 1) > len(tiff.pages):
            raise ReadError(f"{DAMAGED}: it declares more planes than it has")
        tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
        link = tiff.filehandle.read(tiff.tiff.offsetsize)
        if len(link) < tiff.tiff.offsetsize or struct.unpack(tiff.tiff.offsetformat, link)[0]:
            raise ReadError(f"{DAMAGED}: its last page leads to another")


def _of_position(request: Request, position: Position, series: TiffPageSeries) -> Stored:
    stored = from_pages(request, [series], series.axes)
    return replace(stored, names=position.channels, spacing=position.spacing)


def _indexed(request: Request, tiff: TiffFile, position: Position) -> Stored:
    """Arrange a position's pages as (T, Z, C). A run may have stopped in the middle of a time."""
    pages = position.pages or {}
    _, depths, channels = (sorted(set(values)) for values in zip(*pages, strict=True))
    counts = Counter(time for time, _, _ in pages)
    times = sorted(time for time in counts if counts[time] == len(depths) * len(channels))
    if not times:
        raise ReadError("it holds an uneven part of a stack that is spread over several files")
    chosen = [tiff.pages[pages[t, z, c]] for t in times for z in depths for c in channels]
    first = chosen[0].aspage()
    shape = (len(times), len(depths), len(channels), *first.shape)
    series = TiffPageSeries(chosen, shape, first.dtype, "TZC" + first.axes, parent=tiff)
    names = tuple(name for place, name in enumerate(position.channels) if place in channels)
    stored = _of_position(request, position._replace(channels=names), series)
    partial_times = ("times for which it lacks some planes are left out",)
    return replace(stored, notes=stored.notes + partial_times * (len(times) < len(counts)))


def _plain(request: Request, tiff: TiffFile, series: list[TiffPageSeries]) -> Stored:
    """Pages that were appended one at a time are a series each. Thumbnails do not count."""
    sizes = [(one.keyframe.imagelength, one.keyframe.imagewidth) for one in series]
    height, width = max(sizes, key=math.prod)
    small = {size for size in sizes if 4 * math.prod(size) <= height * width}
    series = [one for one, size in zip(series, sizes, strict=True) if size not in small]
    if len(layouts := {(one.shape, one.dtype.name) for one in series}) != 1:
        raise ReadError(
            f"its pages must be alike, got {sorted(layouts)}; save each as a file of its own"
        )
    axes = series[0].axes
    # Unless it is told otherwise, tifffile writes any three or four planes as colours.
    is_lone = len(series) * series[0].size == math.prod(series[0].shape[-3:])
    if request.as_stack and tiff.is_shaped and axes.endswith("SYX") and is_lone:
        axes = axes.replace("S", "Q")
    stored = from_pages(request, series, axes)
    has_others = any(abs(h * width - w * height) > height + width for h, w in small)
    notes = stored.notes + ("its smaller pages are left out",) * has_others
    return replace(stored, names=_imagej_names(tiff), spacing=_spacing(tiff), notes=notes)


def _imagej_names(tiff: TiffFile) -> tuple[str, ...]:
    """ImageJ labels planes. They name channels if they are the same in every slice and frame."""
    metadata = tiff.imagej_metadata or {}
    labels, count = metadata.get("Labels"), metadata.get("channels", 1)
    if not (isinstance(labels, list) and labels == labels[:count] * (len(labels) // count)):
        return ()
    is_own = any(re.search(_OF_ONE_FILE, label, re.IGNORECASE) for label in labels[:count])
    return () if is_own else tuple(labels[:count])


def _spacing(tiff: TiffFile) -> Spacing | None:
    page = tiff.pages.first
    if tiff.is_metaseries:
        plane = (tiff.metaseries_metadata or {}).get("PlaneInfo", {})
        sides = (plane.get(f"spatial-calibration-{key}") for key in ("y", "x", "units"))
        return spacing_of(*sides) if plane.get("spatial-calibration-state") else None
    across, down = page.resolution
    is_fine = page.resolutionunit == RESUNIT.CENTIMETER and across > _FINEST_PRINT
    unit = (tiff.imagej_metadata or {}).get("unit", "cm" if is_fine else None)
    return spacing_of(down and 1 / down, across and 1 / across, unit)

"""FITS, through astropy. Rows stay in the file's order, which viewers show bottom up."""

from functools import partial
from typing import Any

from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from psept_torch.io._errors import ReadError, ignoring
from psept_torch.io._stored import Request, Scenes, Stored, named


def scenes(request: Request) -> Scenes:
    """Give the first image alone unless one is asked for, since the others are often its errors."""
    is_gzip = request.path.lower().endswith(".gz")
    with ignoring(AstropyWarning):  # Most are about the header's spelling.
        units = request.opened.enter_context(fits.open(request.path, memmap=False))
        images = [unit for unit in units if unit.is_image and len(unit.shape) >= 2]
    if not images:
        raise ReadError("it holds tables or spectra, and no image")
    found = named([(unit.name, partial(_stored, request, unit, is_gzip)) for unit in images])
    if request.scene is not None or len(found) == 1:
        return found
    note = f"only the first of its images is read; `scene` picks from {', '.join(found)}"
    return {"": partial(_stored, request, images[0], is_gzip, note)}


def _stored(request: Request, unit: Any, is_gzip: bool, *notes: str) -> Stored:
    pixels = unit.section
    if is_gzip:  # Seeking in the stream would decompress it again for every plane.
        request.check_image(unit.shape[-2:])
        request.check_held(unit.shape)
        pixels = unit.data
    if unit.header.get("BAYERPAT") and len(unit.shape) == 2:
        notes += ("it is a colour camera's Bayer mosaic, and is taken for grey; debayer it first",)
    # An axis with a type is a physical one, such as frequency.
    others = range(len(unit.shape), 2, -1)
    axes = "".join("Z" if str(unit.header.get(f"CTYPE{n}", "")).strip() else "I" for n in others)
    return Stored(pixels, axes + "YX", tile=(1, unit.shape[-1]), notes=notes)

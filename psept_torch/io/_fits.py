"""FITS, through astropy, a plane at a time."""

import warnings
from contextlib import ExitStack

from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Request, Stored


def read(request: Request) -> Stored:
    """Open the first image. Its rows stay in the file's order, which viewers show bottom up."""
    with ExitStack() as opened, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AstropyWarning)  # Most are about the header's spelling.
        units = opened.enter_context(fits.open(request.path, memmap=False))
        images = [unit for unit in units if unit.is_image and len(unit.shape) >= 2]
        if any("truncated" in str(warning.message) for warning in caught):
            raise ReadError("the file is truncated")
        if not images:
            raise ReadError("it holds tables or spectra, and no image")
        first = images[0]
        # An axis with a type is a physical one, such as frequency.
        others = range(len(first.shape), 2, -1)
        axes = "".join(
            "Z" if str(first.header.get(f"CTYPE{n}", "")).strip() else "I" for n in others
        )
        notes = ["it holds several images, and only the first is read"] * (len(images) > 1)
        return Stored(first.section, axes + "YX", notes=tuple(notes), close=opened.pop_all().close)

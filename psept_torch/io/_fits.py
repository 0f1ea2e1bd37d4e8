"""FITS, through astropy, a plane at a time."""

import re
import warnings
from contextlib import ExitStack

from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Request, Stored


def _lacks_a_block(warning: str) -> bool:
    """Some writers leave out the last block's padding. If data is missing too, reading it fails."""
    lengths = re.search(r"truncated.*\((\d+)\).*\((\d+)\)", warning)
    return lengths is not None and int(lengths[2]) - int(lengths[1]) >= 2880


def read(request: Request) -> Stored:
    """Open the first image. Its rows stay in the file's order, which viewers show bottom up."""
    with ExitStack() as opened, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AstropyWarning)  # Most are about the header's spelling.
        # Seeking in a gzip stream would decompress it again for every plane.
        units = opened.enter_context(
            fits.open(request.path, memmap=False, decompress_in_memory=True)
        )
        images = [unit for unit in units if unit.is_image and len(unit.shape) >= 2]
        if any(_lacks_a_block(str(warning.message)) for warning in caught):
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

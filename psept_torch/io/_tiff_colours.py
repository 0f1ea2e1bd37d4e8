"""What the samples of a TIFF stand for: grey, channels, red, green and blue, or opacity."""

from dataclasses import replace

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TiffPage

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Array, Request, Stored

_COLOURS: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,  # Its decoder gives red, green and blue.
    PHOTOMETRIC.SEPARATED: 4,
}
_INVERTED = (
    "it is marked as white at zero, and so is inverted as a viewer shows it; "
    "`min_is_white='keep'` gives the stored values"
)
_NOT_INVERTED = "it is marked as white at zero, but only unsigned integers can be inverted"
_CALIBRATED = "ImageJ shows its values through a calibration, which is not applied"
_SIGNED = (0, -32768, 1)  # The calibration by which ImageJ stores signed 16-bit values.


def interpret(samples: Array, page: TiffPage, request: Request) -> Stored:
    """Interpret `(H, W, samples)`. The result's `axes` is the letter of its last axis alone."""
    if page.photometric not in _COLOURS or page.samplesperpixel < _COLOURS[page.photometric]:
        raise ReadError(f"its colours are {PHOTOMETRIC(page.photometric).name}; save it as RGB")
    tiff, count = page.parent, _COLOURS[page.photometric]
    colours, extras = samples[..., :count], samples[..., count:]
    stored = Stored(None, "S", bits=page.bitspersample if page.bitspersample < 8 else None)
    # The palettes of these writers are only for display.
    is_measured = tiff.is_imagej or tiff.is_ome or tiff.is_shaped
    if page.photometric == PHOTOMETRIC.PALETTE and not (request.labels or is_measured):
        colours = _palette(np.asarray(page.colormap))[colours[..., 0].astype(np.uint16)]
        stored = replace(stored, bits=None)
    elif page.photometric == PHOTOMETRIC.MINISWHITE and not request.labels:
        if request.min_is_white != "keep" and colours.dtype.kind not in "bu":
            stored = replace(stored, notes=(_NOT_INVERTED,))
        elif request.min_is_white != "keep":
            colours = colours ^ colours.dtype.type(2**page.bitspersample - 1)
            stored = replace(stored, notes=() if request.min_is_white else (_INVERTED,))
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        colours = _from_inks(colours, page)

    calibration = tuple(map((tiff.imagej_metadata or {}).get, ("cf", "c0", "c1")))
    if calibration == _SIGNED and colours.dtype == np.uint16:
        colours = (colours ^ np.uint16(2**15)).view(np.int16)
    elif calibration[0] is not None and not request.labels:
        stored = replace(stored, notes=(*stored.notes, _CALIBRATED))

    # OpenCV does not say what its fourth sample is.
    is_unnamed_alpha = not page.extrasamples and (colours.shape[-1], extras.shape[-1]) == (3, 1)
    if page.extrasamples == (EXTRASAMPLE.ASSOCALPHA,):  # The colours lie on black already.
        extras = extras[..., :0]
    if page.extrasamples == (EXTRASAMPLE.UNASSALPHA,) or is_unnamed_alpha:
        stored = replace(stored, alpha=True)
    elif colours.shape[-1] == 1:
        stored = replace(stored, axes="C")
    else:
        stored = replace(stored, spare=extras.shape[-1])
    is_planar = page.planarconfig == PLANARCONFIG.SEPARATE
    return replace(
        stored,
        pixels=np.concatenate([colours, extras], -1) if extras.shape[-1] else colours,
        maybe_stains=is_planar and page.photometric == PHOTOMETRIC.RGB,
    )


def _palette(colormap: Array) -> Array:
    """A TIFF's palette has 16 bits. Writers widen 8-bit colours by either of two factors."""
    for factor in (257, 256):
        if not (colormap % factor).any():
            return np.asarray(colormap.T // factor, np.uint8)
    return colormap.T


def _from_inks(cmyk: Array, page: TiffPage) -> Array:
    """Each ink takes its share of the light, as in Pillow, which would cut 16 bits to 8."""
    if page.tags.valueof("InkSet", 1) != 1 or cmyk.dtype.kind != "u":
        raise ReadError("its inks are not CMYK in whole numbers; save it as RGB")
    full = 2**page.bitspersample - 1
    return np.rint((full - cmyk[..., :3]) * (1 - cmyk[..., 3:] / full)).astype(cmyk.dtype)

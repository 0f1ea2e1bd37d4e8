"""What the samples of a TIFF stand for: grey, channels, red, green and blue, or opacity."""

from dataclasses import replace

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TiffPage

from psept_torch.io._errors import ReadError
from psept_torch.io._stored import Array, Request, Stored

_COLOURS: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_INVERTED = (
    "it is marked as white at zero, and so is inverted as a viewer shows it; "
    "`min_is_white='keep'` gives the stored values"
)
_NOT_INVERTED = "it is marked as white at zero, but only unsigned integers can be inverted"


def interpret(
    pixels: Array, axes: str, page: TiffPage, request: Request, is_measured: bool
) -> Stored:
    """`is_measured` is for ImageJ, OME and tifffile, whose palettes are only for display."""
    if page.photometric not in _COLOURS or page.samplesperpixel < _COLOURS[page.photometric]:
        raise ReadError(f"its colours are {PHOTOMETRIC(page.photometric).name}; save it as RGB")
    bits = page.bitspersample if page.bitspersample in range(1, 8) else None
    if page.samplesperpixel > 1 and "S" not in axes:  # tifffile was told what that axis is.
        return Stored(pixels, axes, bits=bits)

    samples = np.moveaxis(pixels, axes.index("S"), -1) if "S" in axes else pixels[..., None]
    colours, extras = np.split(samples, [_COLOURS[page.photometric]], -1)
    stored = Stored(None, axes.replace("S", "") + "S", bits=bits)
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
    elif page.photometric == PHOTOMETRIC.YCBCR and not _is_converted(page):
        colours = _from_luma_and_chroma(colours, page)

    # OpenCV does not say what its fourth sample is.
    is_unnamed_alpha = not page.extrasamples and (colours.shape[-1], extras.shape[-1]) == (3, 1)
    if page.extrasamples == (EXTRASAMPLE.UNASSALPHA,) or is_unnamed_alpha:
        stored = replace(stored, alpha=True)
    elif colours.shape[-1] == 1:
        stored = replace(stored, axes=stored.axes[:-1] + "C")
        if page.extrasamples == (EXTRASAMPLE.ASSOCALPHA,):
            extras = extras[..., :0]
    elif page.extrasamples == (EXTRASAMPLE.ASSOCALPHA,):  # The colours lie on black already.
        extras = extras[..., :0]
    else:
        stored = replace(stored, spare=extras.shape[-1])
    is_planar = page.planarconfig == PLANARCONFIG.SEPARATE
    return replace(
        stored,
        pixels=np.concatenate([colours, extras], -1) if extras.size else colours,
        maybe_stains=is_planar and page.photometric == PHOTOMETRIC.RGB,
    )


def _palette(colormap: Array) -> Array:
    """A TIFF's palette has 16 bits. Writers widen 8-bit colours by either of two factors."""
    for factor in (257, 256):
        if not (colormap % factor).any():
            return np.asarray(colormap.T // factor, np.uint8)
    return colormap.T


def _full_scale(samples: Array, page: TiffPage) -> int:
    if samples.dtype.kind != "u":
        name = PHOTOMETRIC(page.photometric).name
        raise ReadError(f"its colours are {name} in {samples.dtype}; save it as RGB")
    return 2**page.bitspersample - 1


def _from_inks(cmyk: Array, page: TiffPage) -> Array:
    """Each ink takes its share of the light, with no colour profile, as in Pillow."""
    if page.tags.valueof("InkSet", 1) != 1:
        raise ReadError("its inks are not cyan, magenta, yellow and black; save it as RGB")
    full = _full_scale(cmyk, page)
    return np.rint((full - cmyk[..., :3]) * (1 - cmyk[..., 3:] / full)).astype(cmyk.dtype)


def _is_converted(page: TiffPage) -> bool:
    """A JPEG decoder gives red, green and blue if it sees all three samples at once."""
    is_jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    return is_jpeg and page.planarconfig == PLANARCONFIG.CONTIG


def _from_luma_and_chroma(ycbcr: Array, page: TiffPage) -> Array:
    """Section 21 of TIFF 6.0."""

    def fractions(tag: str, default: list[float]) -> Array:
        pairs = np.asarray(page.tags.valueof(tag, ()), np.float64)
        return pairs[::2] / pairs[1::2] if pairs.size else np.array(default)

    full = _full_scale(ycbcr, page)
    half = full // 2
    codes = fractions("ReferenceBlackWhite", [0, full, *[half + 1, full] * 2])
    scaled = (ycbcr - codes[::2]) * [full, half, half] / (codes[1::2] - codes[::2])
    luma, blue_chroma, red_chroma = np.moveaxis(scaled, -1, 0)
    of_red, of_green, of_blue = fractions("YCbCrCoefficients", [0.299, 0.587, 0.114])
    red, blue = luma + (2 - 2 * of_red) * red_chroma, luma + (2 - 2 * of_blue) * blue_chroma
    green = (luma - of_red * red - of_blue * blue) / of_green
    return np.rint(np.stack([red, green, blue], -1).clip(0, full)).astype(ycbcr.dtype)

"""PNG, JPEG, BMP, GIF and WebP, through Pillow."""

import io
import struct
from collections.abc import Callable

import imagecodecs
import numpy as np
from PIL import (
    BmpImagePlugin,
    ExifTags,
    GifImagePlugin,
    Image,
    JpegImagePlugin,
    PngImagePlugin,
    WebPImagePlugin,
)

from psept_torch.io._errors import NOT_AN_IMAGE, ReadError
from psept_torch.io._stored import Array, Request, Stored, upright

Opener = Callable[[io.BytesIO], Image.Image]

# `Image.open` would apply Pillow's limit on size in place of ours, and that is set for a whole
# process. The JPEG class reads a photograph without the previews that may follow it.
_OPENERS: dict[bytes, Opener] = {
    b"\x89PNG": PngImagePlugin.PngImageFile,
    b"\xff\xd8\xff": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    b"GIF8": GifImagePlugin.GifImageFile,
    b"RIFF": WebPImagePlugin.WebPImageFile,
}
_PNG_DEPTH = 24  # The place of a PNG's number of bits, which Pillow does not tell.
_PNG_HEADER = 33  # The bytes up to the end of its first chunk.
_PNG_SAMPLES = {0: 1, 2: 3, 4: 2, 6: 4}  # By colour type, but for palettes.
# The chunks of a palette, a transparent colour, frames, and metadata that may turn the picture.
_FOR_PILLOW = {b"PLTE", b"tRNS", b"acTL", b"eXIf", b"tEXt", b"zTXt", b"iTXt"}
_RENUMBERED = "its labels are the places in its palette of greys, and not those greys; save a PNG"


def opener_for(header: bytes) -> Opener | None:
    return next((opener for start, opener in _OPENERS.items() if header.startswith(start)), None)


def read(request: Request, opener: Opener, content: bytes) -> Stored:
    if opener is PngImagePlugin.PngImageFile and (shape := _shape_if_bare(content)):
        request.check_image(shape)
        request.check_held(shape)
        pixels = imagecodecs.png_decode(content)
        return Stored(pixels, "YXS"[: pixels.ndim], alpha=shape[0] in (2, 4))
    try:
        image = opener(io.BytesIO(content))
    except ValueError as error:
        raise ReadError(f"Pillow refuses its metadata ({error}); save it without") from error
    count, shape = getattr(image, "n_frames", 1), (len(image.getbands()), *image.size[::-1])
    request.check_image(shape)
    request.check_held((count, *shape)[count == 1 :])
    bits = content[_PNG_DEPTH] if image.format == "PNG" and image.mode != "P" else 8
    if image.format == "PNG":
        opener(io.BytesIO(content)).verify()  # Decoding alone passes over the checksums.
    if bits == 16 and count == 1:  # Pillow cuts 16-bit colour to 8 bits.
        pixels = imagecodecs.png_decode(content)[None]
    else:
        frames = [_frame(image, index, count, bits, request.labels) for index in range(count)]
        pixels = np.stack(frames) if count > 1 else frames[0][None]
    axes = "TYXS"[: pixels.ndim]
    return Stored(
        upright(pixels, axes, image.getexif().get(ExifTags.Base.Orientation)),
        axes,
        alpha=pixels.shape[3:] in ((2,), (4,)),
        lossy=image.format == "JPEG" or (image.format == "WEBP" and b"VP8L" not in content),
        bits=bits if bits < 8 else None,
        notes=(_RENUMBERED,) if request.labels and _is_renumbered(image) else (),
    )


def _shape_if_bare(png: bytes) -> tuple[int, int, int] | None:
    """Give (C, H, W) if libpng can read a file alone, which takes half the time for a small one."""
    if png[12:16] != b"IHDR" or len(png) < _PNG_HEADER:
        raise ReadError(NOT_AN_IMAGE)
    width, height, bits, colour_type = struct.unpack_from(">IIBB", png, 16)
    place = 8
    while place < len(png):  # A chunk has a length, a name, its data and a checksum.
        if png[place + 4 : place + 8] in _FOR_PILLOW:
            return None
        place += 12 + int.from_bytes(png[place : place + 4], "big")
    samples = _PNG_SAMPLES.get(colour_type)
    return (samples, height, width) if samples and bits >= 8 else None


def _is_renumbered(image: Image.Image) -> bool:
    """Writers of GIF pack the grey levels that occur into a shorter palette."""
    if (image.format, image.mode) != ("GIF", "P"):
        return False
    used = np.unique(np.asarray(image))
    colours = np.reshape(image.getpalette() or (), (-1, 3))[used]
    return bool((colours == colours[:, :1]).all() and (colours[:, 0] != used).any())


def _frame(image: Image.Image, index: int, count: int, bits: int, labels: bool) -> Array:
    image.seek(index)
    if count > 1 and image.format == "GIF":  # Its frames differ in mode.
        mode = "RGBA"
    elif image.mode in ("1", "I;16") or (labels and count == 1 and image.mode in ("P", "L")):
        mode = image.mode
    else:
        mode = ("L" if image.mode in ("L", "LA") else "RGB") + "A" * image.has_transparency_data
    pixels = np.asarray(image if mode == image.mode else image.convert(mode))
    if bits in (2, 4):  # Pillow stretches these to 255.
        pixels = pixels.copy()
        np.atleast_3d(pixels)[..., 0] //= 255 // (2**bits - 1)
    return pixels

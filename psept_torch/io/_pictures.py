"""PNG, JPEG, BMP, GIF and WebP, through Pillow and libpng."""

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

from psept_torch.io._lossy import is_lossy_jpeg, is_lossy_webp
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
_PNG_SAMPLES = {0: 1, 2: 3, 4: 2, 6: 4}  # By colour type, but for palettes.
_PNG_EXTRAS = (b"acTL", b"eXIf", b"tRNS", b"Raw profile", b"XML:com.adobe.xmp", b"Xtexif")


def opener_for(header: bytes) -> Opener | None:
    return next((opener for start, opener in _OPENERS.items() if header.startswith(start)), None)


def read(request: Request, opener: Opener, content: bytes) -> Stored:
    bits = 8
    if opener is PngImagePlugin.PngImageFile:
        width, height, depth, colour_type = struct.unpack_from(">IIBB", content, 16)
        if colour_type in _PNG_SAMPLES:
            bits = depth
            request.check_size((height, width, _PNG_SAMPLES[colour_type]))
        # Without frames, an orientation or a transparent colour, there is no work for Pillow, which
        # takes several times as long over a small file.
        if colour_type in _PNG_SAMPLES and bits >= 8 and not any(c in content for c in _PNG_EXTRAS):
            return _stored(imagecodecs.png_decode(content))
        opener(io.BytesIO(content)).verify()  # Decoding alone passes over the checksums.

    with opener(io.BytesIO(content)) as image:
        count = getattr(image, "n_frames", 1)
        request.check_size((count,) * (count > 1) + (*image.size[::-1], len(image.getbands())))
        if bits == 16 and count == 1:  # Pillow cuts 16-bit colour to 8 bits.
            frames = [imagecodecs.png_decode(content)]
        else:
            frames = [_frame(image, index, count, bits, request.labels) for index in range(count)]
        orientation = image.getexif().get(ExifTags.Base.Orientation)
        lossy = request.labels and (
            is_lossy_jpeg(content) if image.format == "JPEG" else is_lossy_webp(content)
        )
    axes = "TYXS"[: 1 + frames[0].ndim]
    pixels = upright(np.stack(frames), axes, orientation)
    return Stored(pixels, axes, _has_alpha(frames[0]), lossy=lossy, bits=bits if bits < 8 else None)


def _has_alpha(frame: Array) -> bool:
    return frame.shape[2:] in ((2,), (4,))


def _stored(frame: Array) -> Stored:
    return Stored(frame, "YXS"[: frame.ndim], _has_alpha(frame))


def _frame(image: Image.Image, index: int, count: int, bits: int, labels: bool) -> Array:
    image.seek(index)
    if image.mode in ("1", "I;16") or (labels and count == 1 and image.mode in ("P", "L")):
        pixels = np.asarray(image)
    elif count > 1 and image.format == "GIF":  # Its frames differ in mode.
        pixels = np.asarray(image.convert("RGBA"))
    else:
        colours = "L" if image.mode in ("L", "LA") else "RGB"
        pixels = np.asarray(image.convert(colours + "A" * image.has_transparency_data))
    if bits in (2, 4):  # Pillow stretches these to 255.
        pixels = pixels.copy()
        np.atleast_3d(pixels)[..., 0] //= 255 // (2**bits - 1)
    return pixels

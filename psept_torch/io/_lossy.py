"""Whether a compressed stream is lossy, by its header. None means that the header does not say."""

import struct

import imagecodecs


def is_lossy_jpeg(stream: bytes) -> bool:
    """Of the frame types SOF0 to SOF15, every fourth is lossless (ITU-T T.81, table B.1)."""
    place = 2
    while place + 4 <= len(stream) and stream[place] == 0xFF:
        marker = stream[place + 1]
        if 0xC0 <= marker <= 0xCF and marker not in (0xC4, 0xC8, 0xCC):
            return marker % 4 != 3
        place += 2 + int.from_bytes(stream[place + 2 : place + 4], "big")
    return True


def is_lossy_webp(stream: bytes) -> bool:
    """Lossy pixels are in a chunk "VP8 ", and lossless ones in "VP8L"."""
    place = 12
    while stream.startswith(b"RIFF") and place + 8 <= len(stream):
        name, length = struct.unpack_from("<4sI", stream, place)
        if name == b"VP8 ":
            return True
        # The chunks of an animation's frame follow 16 bytes of its own.
        place += 24 if name == b"ANMF" else 8 + length + length % 2
    return False


def is_lossy_jpeg2000(stream: bytes) -> bool | None:
    """The 9/7 wavelet is lossy. The 5/3 wavelet is not, unless the writer cut its stream short."""
    coding_style = stream.find(b"\xff\x52", stream.find(b"\xff\x4f\xff\x51"))
    return stream[coding_style + 13] == 0 or None


def is_lossy_lerc(stream: bytes) -> bool | None:
    """An error of up to a half leaves whole numbers as they are."""
    if not stream.startswith(b"Lerc2 "):
        is_zstd = imagecodecs.zstd_check(stream)
        stream = bytes((imagecodecs.zstd_decode if is_zstd else imagecodecs.zlib_decode)(stream))
    place = {2: 34, 3: 38, 4: 42, 5: 42, 6: 50}.get(int.from_bytes(stream[6:10], "little"))
    return None if place is None else struct.unpack_from("<d", stream, place)[0] > 0.5


def is_lossy_jpegxl(stream: bytes) -> bool | None:
    """The XYB colour space is lossy. Its flag follows the size and the depth of the samples."""
    start = stream.find(b"\xff\x0a") + 2
    bits = int.from_bytes(stream[start : start + 32], "little")

    def take(count: int) -> int:
        nonlocal bits
        bits, value = divmod(bits, 1 << count)
        return value

    def skip_side(is_small: int) -> None:
        take(5 if is_small else (9, 13, 18, 30)[take(2)])

    skip_side(is_small := take(1))
    if take(3) == 0:  # No aspect ratio, so the width follows.
        skip_side(is_small)
    if take(1):  # All defaults, and XYB is one.
        return True
    if take(1):  # Fields for previews and animations.
        return None
    is_float = take(1)
    take(6 * (take(2) == 3) + 4 * is_float + 1)
    has_extra_channels = take(2)
    return (not has_extra_channels and take(1) == 1) or None

"""The public functions."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from numbers import Integral
from typing import NamedTuple

import numpy as np

from psept_torch._calls.door import warn
from psept_torch.io._errors import ReadError, ReadWarning, naming
from psept_torch.io._images import CHOICES, Images, Settings
from psept_torch.io._labels import Labels, Masks, number_objects
from psept_torch.io._stored import MAX_PIXELS, Array


class Image(NamedTuple):
    """What `read_image` returns.

    Attributes:
        pixels: A NumPy array `(C, H, W)`, with the values that the file holds.
        channels: The file's names for the channels, or `None` if it has none.

    Example:
        >>> import skimage.data
        >>> pixels, channels = read_image(f"{skimage.data.data_dir}/camera.png")
        >>> pixels.dtype, channels
        (dtype('uint8'), None)
    """

    pixels: Array
    channels: tuple[str, ...] | None


def _check_choices(caller: str, **options: str | None) -> None:
    for name, value in options.items():
        if value is not None and value not in CHOICES[name]:
            raise ValueError(f"{caller}: {name} must be None or in {CHOICES[name]}, got {value!r}")


def _text(scene: str | int | None) -> str | None:
    return None if scene is None else str(scene)


def _images(
    caller: str, path: str, channels: int | Sequence[str] | None, settings: Settings
) -> Iterator[Image]:
    _check_choices(
        caller, **{name: value for name, value in vars(settings).items() if name in CHOICES}
    )
    if isinstance(channels, Integral) and int(channels) > 0:
        channels = int(channels)
    elif channels is not None and not (
        isinstance(channels, list | tuple) and {type(name) for name in channels} == {str}
    ):
        raise ValueError(f"{caller}: channels must be a count or a list of names, got {channels!r}")
    with naming(path), ExitStack() as opened:
        images, told = Images(path, opened, settings, channels), 0
        if len(images) > 1 and caller == "read_image":
            raise ReadError(f"it holds {len(images):,} times; read_stack gives each")
        for pixels in images:
            for note in images.notes[told:]:
                warn(f"{path}: {note}", ReadWarning)
            told = len(images.notes)
            yield Image(np.require(pixels, requirements=["C", "W"]), images.names)


def read_image(
    path: str | os.PathLike[str],
    channels: int | Sequence[str] | None = None,
    *,
    stack: str | None = None,
    channel_axis: str | None = None,
    alpha: str | None = None,
    min_is_white: str | None = None,
    max_pixels: int = MAX_PIXELS,
    scene: str | int | None = None,
) -> Image:
    """Read one image, with the values that the file holds.

    Args:
        path: A PNG, JPEG, TIFF, `.npy`, FITS, MRC, BMP, GIF, WebP, CZI, ND2 or LIF file, or a
            folder of OME-Zarr.
        channels: By default all that it has. 1 makes colour grey, and another count must be the
            file's. Names pick channels by the file's own names, or else count them.
        stack: "max" or "mean" projects slices or frames, and "max-z" or "mean-z" slices only.
            For each alone, see `read_stack`.
        channel_axis: "first" or "last": where the channels are if the file does not say.
        alpha: "multiply" lays transparent pixels on black, and "ignore" keeps their colours.
        min_is_white: For a TIFF that is marked so: "invert" as viewers do, or "keep" its values.
            By default it is inverted, with a warning.
        max_pixels: An image with more values, over all channels, is refused before it is decoded.
            By default one channel may have so many, and all together twice as many.
        scene: The name or the place, from 0, of one of a file's scenes, positions or images.

    Raises:
        ReadError: If the file is damaged, or leaves open what no argument settles.

    Example:
        >>> import skimage.data
        >>> read_image(f"{skimage.data.data_dir}/astronaut.png").pixels.shape
        (3, 512, 512)
    """
    if stack == "rows":
        raise ValueError("read_image: stack must be a projection; for 'rows', use read_stack")
    settings = Settings(channel_axis, alpha, max_pixels, stack, min_is_white, _text(scene))
    (image,) = _images("read_image", os.fspath(path), channels, settings)
    return image


def read_stack(
    path: str | os.PathLike[str],
    channels: int | Sequence[str] | None = None,
    *,
    channel_axis: str | None = None,
    alpha: str | None = None,
    min_is_white: str | None = None,
    max_pixels: int = MAX_PIXELS,
    scene: str | int | None = None,
    stack: str = "rows",
) -> Iterator[Image]:
    """Yield each slice, frame or particle of a file, as an `Image`.

    Stacks are read a plane at a time, so they may be larger than memory.

    Args:
        path: As in `read_image`, as are `channels`, `channel_axis`, `alpha`, `min_is_white`,
            `max_pixels` and `scene`. Without `scene`, scenes that are alike follow one another.
        stack: "max-z" or "mean-z" projects the slices, and yields an image for each time.

    Example:
        >>> np.save("film.npy", np.zeros((3, 20, 30)))
        >>> [image.pixels.shape for image in read_stack("film.npy")]
        [(1, 20, 30), (1, 20, 30), (1, 20, 30)]
    """
    settings = Settings(channel_axis, alpha, max_pixels, stack, min_is_white, _text(scene))
    return _images("read_stack", os.fspath(path), channels, settings)


def read_labels(
    path: str | os.PathLike[str],
    *,
    objects: str | None = None,
    background: int = 0,
    max_pixels: int = MAX_PIXELS,
    scene: str | int | None = None,
) -> Labels:
    """Read a mask as int64 labels `(H, W)`, for `object_features`.

    Args:
        path: A file as for `read_image`, in a format that is not lossy.
        objects: "connected" numbers each connected piece, and "labels" takes the values as they
            are. Without it, a mask that does not look like labels is refused.
        background: The value that marks no object. It changes places with 0.
        max_pixels: As in `read_image`, as is `scene`.

    Example:
        >>> np.save("mask.npy", [[0, 0, 0, 0, 0], [0, 1, 0, 1, 0], [0, 0, 0, 0, 0]])
        >>> read_labels("mask.npy", objects="connected")[1]
        array([0, 1, 0, 2, 0])
    """
    _check_choices("read_labels", objects=objects)
    path, settings = os.fspath(path), Settings(max_pixels=max_pixels, scene=_text(scene))
    with naming(path), ExitStack() as opened:
        masks = Masks(path, opened, settings, objects, background)
        if len(masks) > 1:
            raise ReadError(f"it is a stack of {len(masks):,} masks")
        (labels,) = masks.scan(0, [masks.whole])
        labels = number_objects(labels, objects)
    for note in masks.notes:
        warn(f"{path}: {note}", ReadWarning)
    return labels

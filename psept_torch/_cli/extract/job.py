"""What the flags and the folders amount to, before any work is done."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace

from psept_torch._cli.console import InputError, tell
from psept_torch._cli.extract.columns import PYCYTOMINERS, Columns, in_pycytominers_words
from psept_torch._cli.extract.fields import Field, Search, spread
from psept_torch._cli.extract.loading import Loader
from psept_torch._cli.extract.parts import Parts
from psept_torch._cli.extract.patterns import joins_channels
from psept_torch._cli.extract.rows import Recipe
from psept_torch._cli.extract.scenes import file_and_scene
from psept_torch._cli.files import is_original
from psept_torch._cli.parsing import from_flags
from psept_torch._compartments import CYTOPLASM
from psept_torch.io._images import Settings

PROBED = 5  # The files that are opened to see whether they name their channels.


@dataclass(frozen=True)
class Job:
    fields: list[Field]
    skipped: list[str]  # A line for each folder or field that cannot be used.
    loader: Loader
    recipe: Recipe
    columns: Columns


def options(
    args: argparse.Namespace, channels: list[str] | None, compartments: list[str] | None
) -> dict[str, object]:
    """Give all that decides a table's rows, but for the folders."""
    of_reading = ["channel_axis", "alpha", "min_is_white", "objects", "background", "resize_masks"]
    of_finding = ["pattern", "mask_pattern", "mask_suffix", "scene", "labels"]
    others = {name: getattr(args, name) for name in [*of_reading, *of_finding]}
    recipe = asdict(from_flags(Recipe, args)) | {"compartments": compartments}
    del recipe["objects"]  # It comes later, since unfinished runs depend on the order.
    return recipe | {"channels": channels} | others


def plan(args: argparse.Namespace) -> Job:
    recipe = from_flags(Recipe, args)
    with _as_input_error():
        recipe.check(has_masks=bool(args.masks))
    reads_past_the_disk = any(descriptor.margin for descriptor in recipe.measures.descriptors)
    if reads_past_the_disk and not (args.masks or args.fit_disk) and args.margin is None:
        tell(
            "At the full radius, bicubic reads zeros past the image's edge, so the features of an "
            "image on a bright ground change as it turns. Pass --margin 1 to keep clear of the "
            "edge, or --margin 0 if the ground is black"
        )
    search = from_flags(Search, args)
    found = search.find(args.channels, Parts.beside(args.output))
    skipped = [f"{name}: {reason}" for name, reason in found.skipped.items()]
    for line in skipped:
        tell(f"Skipped {line}")
    loader = Loader(
        str(args.images),
        args.masks and str(args.masks),
        from_flags(Settings, args),
        found.channels,
        args.objects,
        args.background,
        args.resize_masks,
        joined=joins_channels(args.pattern),
        needs_spacing=recipe.takes_own_spacing,
    )
    if found.channels is None and (names := loader.own_names(spread(found.fields, PROBED))):
        loader = replace(loader, channels=names, names_from_files=True)
    recipe = replace(recipe, compartments=found.compartments)
    with _as_input_error():
        count = len(loader.channels) if loader.channels else None
        measured = recipe.measures.names("extract", count, loader.channels)
    has_scenes = any(file_and_scene(f.name)[1] or is_original(f.name) for f in found.fields)
    plane = "time" if args.stack != "rows" and "time" not in search.keys else "plane"
    columns = Columns(
        search.keys,
        measured,
        _all_compartments(found.compartments or [], args),
        has_scene=has_scenes and "scene" not in search.keys,
        plane=plane if recipe.has_plane else None,
        labelled=bool(args.masks),
        whole_areas=args.spacing is None and args.pixel_size is None,
        style=args.names,
    )
    return Job(found.fields, skipped, loader, recipe, columns)


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise InputError(str(error).splitlines()[0]) from error


def _all_compartments(read: list[str], args: argparse.Namespace) -> list[str]:
    """Add the cytoplasm to the compartments that have masks, if it is asked for."""
    if args.cytoplasm and (len(read) < 2 or CYTOPLASM in read):
        raise InputError(
            f"--cytoplasm needs masks of two compartments, and none of {CYTOPLASM}; they are "
            f"{', '.join(read) or 'not named'}. --compartments picks some"
        )
    for name in read if args.names == "cellprofiler" else []:
        if in_pycytominers_words(name) not in PYCYTOMINERS.values():
            tell(
                f"pycytominer finds the features of {name} only if you name that compartment to it"
            )
    return [*read, CYTOPLASM] if args.cytoplasm else read

"""The flags of `psept extract`."""

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path

from psept_torch._cli.console import tell
from psept_torch._cli.extract.patterns import joins_compartments, key_names, mask_keys
from psept_torch._cli.flags import KINDS, add_feature_flags, add_file_flags
from psept_torch._cli.parsing import Add, new_parser, number
from psept_torch.io._formats import is_zarr
from psept_torch.io._images import CHOICES

_DESCRIPTION = r"""Turn a folder of images into a table, with a row for each image or object.

Examples::

  psept extract galaxies --fit-disk --output galaxies.csv
  psept extract fields --masks masks --channels dna actin --output cells.parquet
  psept extract plate --pattern '(?P<well>[A-P]\d+)_s(?P<site>\d+)_(?P<channel>w\d)\.tif' \
      --mask-pattern '(?P<well>[A-P]\d+)_s(?P<site>\d+)_mask' --dry-run --preview check.png
  psept extract plate --pattern '(?P<Well>[A-P]\d+)_(?P<channel>w\d)\.tif' \
      --mask-pattern '(?P<Well>[A-P]\d+)_(?P<compartment>Nuclei|Cells)' \
      --cytoplasm --kind profile --names cellprofiler --output cells.parquet
  psept extract plate.zarr --labels nuclei cells --stack max-z --kind profile --pixel-size 0.65
  psept extract particles --stack rows --center pixel

After a kill, the same command goes on where it stopped. The exit code is 0 if all went well,
3 if the table lacks files that were skipped, and 1 or 2 if no table was written.
"""


def _regex(text: str) -> str:
    try:
        re.compile(text)
    except re.error as error:
        raise argparse.ArgumentTypeError(f"is no regular expression: {error}") from None
    return text


def _keeping_the_last(advice: str) -> type[argparse.Action]:
    """Make the action of a flag that people repeat in the hope of getting both."""

    class KeepLast(argparse.Action):
        def __call__(
            self, _: object, args: argparse.Namespace, value: object, flag: str | None = None
        ) -> None:
            if vars(args).setdefault(f"first_{self.dest}", value) != value:
                tell(
                    f"{flag} is given more than once, and only the last counts. For both, {advice}"
                )
            setattr(args, self.dest, value)

    return KeepLast


def _add_run_flags(add: Add) -> None:
    add("images", type=Path, help="a folder, whose subfolders are read too; or one OME-Zarr")
    add(
        "--output",
        type=Path,
        default="outputs/features.csv",
        help="the table: .csv or .parquet (default: %(default)s)",
    )
    add(
        "--overwrite",
        action="store_true",
        help="replace an existing table, or an unfinished run with other options",
    )
    add(
        "--names",
        choices=("psept", "cellprofiler"),
        default="psept",
        help="cellprofiler gives the column names that pycytominer takes (default: psept)",
    )
    add("--dry-run", action="store_true", help="show how the files are grouped, and write no table")
    add("--preview", type=Path, metavar="PNG", help="first draw some objects with their disks")


def _add_image_flags(add: Add) -> None:
    add(
        "--pattern",
        type=_regex,
        metavar="REGEX",
        help="take the files in whose path it is found. The group (?P<channel>...) joins the files "
        "of a field, and every other named group becomes a column",
    )
    add(
        "--channels",
        nargs="+",
        metavar="NAME",
        help="the channels, each with its own columns: picked by the files' names for them, or "
        "else named in turn (default: all that have names, and colour becomes grey)",
    )
    add(
        "--stack",
        choices=CHOICES["stack"],
        help="for slices, frames and particles: a row for each, or a projection of all. max-z and "
        "mean-z project the slices of each time, and files that differ in a group (?P<z>...)",
    )
    add_file_flags(add)


def _add_mask_flags(add: Add) -> None:
    add("--masks", type=Path, metavar="FOLDER", help="label images, named as the images are")
    add("--mask-suffix", default="", metavar="TEXT", help="as in a.tif and a_mask.png")
    add(
        "--mask-pattern",
        type=_regex,
        metavar="REGEX",
        action=_keeping_the_last("write one with a group, as (?P<compartment>Nuclei|Cells)"),
        help="find masks by the named groups of --pattern, in --masks or among the images. The "
        "group (?P<compartment>...) joins several masks of a field in one row",
    )
    add(
        "--labels",
        nargs="+",
        metavar="NAME",
        help="take the masks from these labels of each OME-Zarr image. Several are compartments",
    )
    add(
        "--compartments",
        nargs="+",
        metavar="NAME",
        help="pick and order the compartments, or name the only one. Each object of the first gets "
        "a row (default: all, with nuclei first)",
    )
    add(
        "--cytoplasm",
        action="store_const",
        const=True,
        help="add the compartment Cytoplasm, which is the second one less the first",
    )
    add("--skip-unmasked", action="store_true", help="leave out images that have no mask")
    add("--resize-masks", action="store_true", help="stretch a mask to the size of its image")
    add(
        "--objects",
        choices=CHOICES["objects"],
        help="an object is all that has one label, or each connected piece of it",
    )
    add(
        "--background",
        type=number(int, 0, 2**63 - 1),
        default=0,
        metavar="LABEL",
        help="the label that marks no object (default: 0)",
    )
    add("--quality", action="store_true", help="add the columns area, touches_border and pieces")
    add(
        "--disk",
        choices=("tight", "moments"),
        default="tight",
        help="an object's disk: the smallest around it (the default), or a steadier one",
    )
    add(
        "--spacing",
        type=float,
        nargs=2,
        metavar=("HEIGHT", "WIDTH"),
        help="of a pixel, so that the features describe an object's physical shape",
    )
    add(
        "--pixel-size",
        type=float,
        metavar="SIZE",
        help="measure texture and the embedding on pixels of this size, in the unit of --spacing. "
        "Without that, it is in micrometres, and each file's own pixel size is used",
    )


def _add_own_feature_flags(add: Add) -> None:
    add(
        "--kind",
        default="magnitude",
        action=_keeping_the_last("separate them by a comma, as in --kind shape,texture"),
        help=f"{KINDS}; with masks also shape, intensity, colocalization, or profile for these "
        "three and texture. Separate several by commas",
    )
    add_feature_flags(add)
    add(
        "--threshold",
        type=number(float, 0, math.inf),
        metavar="VALUE",
        help="for --fit-disk, fainter pixels are background; try five times the noise",
    )
    add(
        "--center",
        choices=("middle", "pixel"),
        default="middle",
        help="of whole images: their middle (the default), or pixel N // 2 as in cryo-EM",
    )
    add(
        "--margin",
        type=number(float, 0, 4096),
        metavar="PIXELS",
        help="keep the disk of whole images so far from their edge; bicubic needs 1 (default: 0)",
    )
    add("--basis", default="psept", help="psept (the default) or a baseline such as zernike")
    add("--interpolation", default="bilinear", help="bilinear (the default) or bicubic")


def command_parser(program: str | None = None) -> argparse.ArgumentParser:
    parser = new_parser(_DESCRIPTION, program)
    parser.set_defaults(store=None)
    _add_run_flags(parser.add_argument)
    _add_image_flags(parser.add_argument_group("image files").add_argument)
    _add_mask_flags(parser.add_argument_group("masks, for a row for each object").add_argument)
    _add_own_feature_flags(parser.add_argument_group("features, as in PSepTFeatures").add_argument)
    return parser


def parse_arguments(
    parser: argparse.ArgumentParser, argv: Sequence[str] | None
) -> argparse.Namespace:
    args = parser.parse_args(argv)

    def refuse(reason: str, *names: str) -> None:
        for name in names:
            if getattr(args, name) != parser.get_default(name):
                parser.error(f"--{name.replace('_', '-')} {reason}")

    if is_zarr(args.images):
        args.images, args.store = args.images.resolve().parent, args.images.resolve().name
    if args.labels:
        refuse("and --labels are two ways to find masks", "masks", "mask_pattern", "mask_suffix")
        args.masks = args.images
    if args.mask_pattern is not None:
        args.masks = args.masks or args.images
        refuse("and --mask-pattern are two ways to find masks; pass one", "mask_suffix")
        shared, known = (
            mask_keys(args.pattern, args.mask_pattern),
            key_names(args.pattern, args.stack),
        )
        if not set(shared) <= set(known) or not key_names(args.mask_pattern):
            parser.error(
                f"--mask-pattern needs named groups of --pattern, got {shared} and {known}"
            )
    if args.masks:
        of_whole = ["fit_disk", "center", "margin"]
        refuse("is for whole images; with masks each object has its own disk", *of_whole)
    else:
        of_masks = ["mask_suffix", "skip_unmasked", "resize_masks", "objects", "background"]
        refuse("needs --masks or --mask-pattern", *of_masks, "quality", "disk", "spacing")
        refuse("needs --masks or --mask-pattern", "compartments", "cytoplasm", "pixel_size")
    if args.labels and len(args.compartments or args.labels) != len(args.labels):
        parser.error("--compartments must give a name for each of --labels")
    joins = args.labels or joins_compartments(args.pattern, args.mask_pattern)
    if args.compartments and args.compartments[1:] and not joins:
        parser.error("several --compartments need a group (?P<compartment>...) in --mask-pattern")
    if args.fit_disk:
        refuse(
            "cannot go with --fit-disk, which finds the centre and the radius", "center", "margin"
        )
    else:
        refuse("needs --fit-disk", "threshold")
    if args.preview and args.preview.suffix.lower() != ".png":
        parser.error(f"--preview must be a .png file, got {args.preview}")
    if args.preview and not args.store and _would_be_read(args.preview, args.images, args.pattern):
        parser.error(
            f"--preview must lie outside {args.images}, or a run would take it for an image"
        )
    for flag in ("channels", "compartments", "labels"):
        names = getattr(args, flag) or []
        if len({name for name in names if re.fullmatch(r"\w[\w.-]*", name)}) < len(names):
            parser.error(f"--{flag} takes distinct words, separated by spaces, got {names}")
    return args


def _would_be_read(path: Path, folder: Path, pattern: str | None) -> bool:
    path, folder = path.resolve(), folder.resolve()
    return path.is_relative_to(folder) and bool(
        re.search(pattern or "", path.relative_to(folder).as_posix())
    )

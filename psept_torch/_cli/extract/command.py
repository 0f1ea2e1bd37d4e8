"""From the command line to an exit code."""

import argparse
import traceback
from collections.abc import Sequence
from contextlib import ExitStack

from psept_torch._cli.console import INTERRUPTED, InputError, tell
from psept_torch._cli.extract import dry_run, flags, job, run
from psept_torch._cli.extract.parts import Parts
from psept_torch._cli.ranks import LostRankError, Ranks, exit_code_for_skipped_files, join_ranks
from psept_torch._cli.tables import check_output


def _lead(args: argparse.Namespace, defaults: argparse.Namespace, ranks: Ranks) -> bool:
    """Do the work of rank 0, and say whether no file was skipped."""
    check_output(args.output, args.overwrite or args.dry_run)
    planned = job.plan(args)
    if args.preview:
        from psept_torch._cli.extract.preview import draw

        draw(planned, args.preview)
    if args.dry_run:
        return dry_run.show(planned)
    options = job.options(args, planned.loader.channels, planned.recipe.compartments)
    folders = {
        "images": str(args.images.resolve() / (args.store or "")),
        "masks": args.masks and str(args.masks.resolve()),
    }
    parts = Parts(args.output, options | folders, job.options(defaults, None, None))
    files: dict[str, object] = {
        **folders,
        "images": str(args.images.resolve()),
        "store": args.store,
    }
    if args.max_pixels is not defaults.max_pixels:
        files["max_pixels"] = args.max_pixels
    record = {"options": options | {"names": args.names}, "files": files}
    return run.lead(planned, parts, ranks, args.output, args.overwrite, record)


def main(argv: Sequence[str] | None = None, program: str | None = None) -> int:
    parser = flags.command_parser(program)
    args = flags.parse_arguments(parser, argv)
    try:
        with join_ranks(), ExitStack() as in_the_end:
            ranks = Ranks()
            if ranks.rank > 0:
                run.follow(ranks)
                return 0  # With any other code, torchrun would stop rank 0 while it writes.
            in_the_end.callback(ranks.hand_out, None)
            is_complete = _lead(args, parser.parse_args(["."]), ranks)
            return 0 if is_complete else exit_code_for_skipped_files()
    except KeyboardInterrupt:
        tell("Stopped. The same command goes on from here")
        return INTERRUPTED
    except InputError as error:
        tell(f"error: {error}")
    except OSError as error:
        tell(f"error: {error}. Once that is mended, the same command goes on from here")
    except LostRankError:
        tell("error: another rank has stopped. The same command goes on from here")
    except Exception:
        traceback.print_exc()
        tell(
            "error: this is a fault in psept_torch, and not in your files. Please report it with "
            "the lines above. The work so far is kept"
        )
    return 1

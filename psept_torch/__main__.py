"""The command `psept`, which is also `python -m psept_torch`."""

import argparse
import sys
from collections.abc import Sequence

from psept_torch import __version__
from psept_torch._extras import require_files


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser("psept", description="Rotation-invariant image features.")
    parser.add_argument("--version", action="version", version=f"psept_torch {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    commands.add_parser("extract", help="turn a folder of images into a table of features")
    parser.parse_args(argv[:1])  # The command's own flags need its packages.
    try:
        require_files("psept extract")
    except ImportError as error:
        parser.exit(1, f"error: {error}\n")

    from psept_torch._cli.extract import command

    return command.main(argv[1:], "psept extract")


if __name__ == "__main__":
    sys.exit(main())

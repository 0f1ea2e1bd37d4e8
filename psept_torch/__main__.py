"""The command `psept`, which is also `python -m psept_torch`."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from psept_torch import __version__
from psept_torch._cli import COMMANDS
from psept_torch._extras import require


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser("psept", description="Rotation-invariant image features.")
    parser.add_argument("--version", action="version", version=f"psept_torch {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for name, command in COMMANDS.items():
        commands.add_parser(name, help=command.summary)
    name = parser.parse_args(argv[:1]).command  # The command's own flags need its packages.
    try:
        require(COMMANDS[name].extra, f"psept {name}")
    except ImportError as error:
        parser.exit(1, f"error: {error}\n")
    try:
        return import_module(COMMANDS[name].module).main(argv[1:], f"psept {name}")
    except KeyboardInterrupt:
        parser.exit(130, "Stopped\n")


if __name__ == "__main__":
    sys.exit(main())

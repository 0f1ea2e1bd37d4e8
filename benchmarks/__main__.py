"""Time psept_torch and its peers, and print the results as Markdown."""

import argparse
import inspect
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from . import machine
from .agreement import DisagreementError
from .sections import SECTIONS, load_section
from .settings import Settings

METHOD = """\
Peers build their tables beforehand, must agree with us before they are timed, and run in their
fastest form. All take turns over several rounds, and each time is the shortest call seen."""


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks", description=__doc__, allow_abbrev=False
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="section", help=f"{', '.join(SECTIONS)} (default: all)")
    add("--threads", type=int, nargs="+", default=[1, 2], metavar="N", help="default: 1 2")
    add("--avx2", action="store_true", help="hold us and the peers to AVX2")
    add("--quick", action="store_true", help="tiny sizes, only to see that everything runs")
    add("--emulate", action="store_true", help="a quick run, with the CUDA kernels' emulator")
    add("--output-dir", type=Path, default="outputs", help="for the plot (default: %(default)s)")
    args = parser.parse_args(argv)
    for name in args.sections:
        if name not in SECTIONS:
            parser.error(f"section must be one of {', '.join(SECTIONS)}, got {name}")
    if min(args.threads) < 1:
        parser.error(f"--threads must be at least 1, got {min(args.threads)}")
    if args.avx2 and not machine.has_avx2():
        parser.error("--avx2 needs a processor with AVX2")
    return args


def main(argv: Sequence[str]) -> None:
    args = parse_arguments(argv)
    if args.avx2 and not machine.avx2_environment().items() <= os.environ.items():
        command = [sys.executable, "-m", "benchmarks", *argv]
        os.execve(sys.executable, command, os.environ | machine.avx2_environment())

    quick = args.quick or args.emulate
    settings = Settings(args.threads, args.output_dir, quick, args.avx2, args.emulate)
    sections = {name: load_section(name) for name in args.sections or SECTIONS}
    print(f"# Benchmarks\n\n{machine.describe()}\n\n{METHOD}")
    if quick:
        print("\nThis is a quick run: its times and verdicts mean nothing.")
    for name, section in sections.items():
        heading = "CUDA" if name == "cuda" else name.replace("-", " ").capitalize()
        print(f"\n## {heading}\n\n{inspect.getdoc(section)}\n", flush=True)
        try:
            print(section(settings), flush=True)
        except DisagreementError as error:
            sys.exit(f"error: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])

"""Reproduce the tables and pictures of the paper. A killed run goes on where it stopped.

python -m paper --quick
python -m paper --data-dir ../data
python -m paper rotation noise --data-dir ../data --all-seeds
"""

import argparse
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from psept_torch._cli.console import InputError

from . import experiments
from .settings import Settings

ROOT = Path(__file__).resolve().parents[2]
EXPERIMENTS = [module.name for module in iter_modules(experiments.__path__)]


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m paper", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="experiment", help=f"{', '.join(EXPERIMENTS)} (default: all)")
    add("--data-dir", type=Path, default=ROOT / "data", help="default: %(default)s")
    add("--output-dir", type=Path, help="default: outputs/paper, or outputs/paper/quick")
    add("--download", action="store_true", help="fetch MNIST and CIFAR-10 if they are missing")
    add("--quick", action="store_true", help="small sizes, and bundled digits for every data set")
    add("--all-seeds", action="store_true", help="five seeds on MNIST and CIFAR-10 too")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in EXPERIMENTS]:
        parser.error(f"experiment must be one of {', '.join(EXPERIMENTS)}, got {unknown[0]}")

    output_dir = args.output_dir or ROOT / "outputs" / "paper" / ("quick" if args.quick else "")
    settings = Settings(args.data_dir, output_dir, args.download, args.quick, args.all_seeds)
    try:
        output_dir.mkdir(parents=True, exist_ok=True)
        for name in args.names or EXPERIMENTS:
            import_module(f"{experiments.__name__}.{name}").run(settings)
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
    print(f"Tables and pictures are in {output_dir}")


if __name__ == "__main__":
    main()

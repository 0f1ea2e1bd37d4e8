"""`psept train`, for a checkout in which the package is built but not installed."""

import sys

from psept_torch._cli.train.command import main

__all__ = ["main"]

if __name__ == "__main__":
    sys.exit(main())

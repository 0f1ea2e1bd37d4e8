"""Prints the oldest release that pyproject.toml allows of each package in the extras."""

import re
from pathlib import Path

if __name__ == "__main__":
    extras = Path("pyproject.toml").read_text().partition("optional-dependencies]")[2]
    floors = re.findall(r'"([\w-]+)>=([\d.]+)"', extras.partition("\n\n")[0])
    print(*(f"{package}=={version}" for package, version in floors))

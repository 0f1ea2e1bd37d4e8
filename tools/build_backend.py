"""setuptools, made to build against the torch that the user already has.

Installers build in an isolated environment, where a requirement on torch would fetch the newest
release. The wheel would then require that release, and replace the user's own.
"""

import importlib.util
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from setuptools.build_meta import (
    build_editable,
    build_sdist,
    build_wheel,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_editable",
    "prepare_metadata_for_build_wheel",
]

_TORCH_IS_HIDDEN = """\
psept_torch must be built for the torch that you have, and this build cannot see one. Fetching
another could replace yours. Install torch if you have none, and turn off build isolation:

    uv pip install "setuptools>=77" ninja
    uv pip install --no-build-isolation --no-cache <folder or git URL of psept_torch>

With pip, leave out "uv" and write --no-cache-dir."""


class _Python(NamedTuple):
    executable: str
    environment: dict[str, str]
    folder: str

    def path_with_torch(self) -> list[str]:
        """Ask for its import path, if torch is on it."""
        probe = (
            "import importlib.util, json, sys; sys.path = [p for p in sys.path if p];"
            "print(json.dumps(sys.path if importlib.util.find_spec('torch') else []))"
        )
        output = subprocess.check_output(
            [self.executable, "-c", probe], env=self.environment, cwd=self.folder
        )
        path: list[str] = json.loads(output.splitlines()[-1])
        return path


def _python_of_installer() -> _Python | None:
    """Find the pip or `python -m build` that started this build, with the variables it was given.

    Isolation may replace both the interpreter and PYTHONPATH, so only that process knows them.
    """
    try:
        import psutil  # It is missing only without isolation, where nothing is hidden.
    except ImportError:
        return None
    try:
        parent = psutil.Process(os.getppid())
        executable, *arguments = parent.cmdline()
        python = _Python(executable, parent.environ(), parent.cwd())
    except (psutil.Error, ValueError):
        return None
    program = next((Path(word).name for word in arguments if not word.startswith("-")), "")
    is_installer = re.fullmatch(r"pip[\d.]*|__pip-runner__\.py|(pyproject-)?build", program)
    return python if is_installer and "python" in Path(executable).name.lower() else None


def _this_python_without_isolation() -> _Python:
    isolation = ("PYTHONPATH", "PYTHONNOUSERSITE")
    environment = {name: value for name, value in os.environ.items() if name not in isolation}
    return _Python(sys.executable, environment, os.getcwd())


def _has_torch() -> bool:
    return importlib.util.find_spec("torch") is not None


_INSTALLER = _python_of_installer()
if not _has_torch():
    _user_path = (_INSTALLER or _this_python_without_isolation()).path_with_torch()
    sys.path += [entry for entry in _user_path if entry not in sys.path]


def get_requires_for_build_wheel(config_settings: object = None) -> list[str]:
    if _has_torch():
        return []
    if _INSTALLER is None:
        sys.exit(_TORCH_IS_HIDDEN)
    return ["torch>=2.11"]  # The user has none to lose.


get_requires_for_build_editable = get_requires_for_build_wheel

"""setuptools, made to build against the torch that the user already has.

pip builds in an isolated environment, where a requirement on torch would fetch the newest release,
and the library would then not load beside the user's own.
"""

import json
import os
import subprocess
import sys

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


def _path_with_torch() -> list[str]:
    """Ask this interpreter, outside pip's isolation, for its import path if torch is on it."""
    isolation = ("PYTHONPATH", "PYTHONNOUSERSITE")
    probe = (
        "import importlib.util, json, sys; del sys.path[0];"
        "print(json.dumps(sys.path if importlib.util.find_spec('torch') else []))"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", probe],
        env={name: value for name, value in os.environ.items() if name not in isolation},
    )
    path: list[str] = json.loads(output.splitlines()[-1])
    return path


_USER_PATH = _path_with_torch()
sys.path += [entry for entry in _USER_PATH if entry not in sys.path]


def get_requires_for_build_wheel(config_settings: object = None) -> list[str]:
    return [] if _USER_PATH else ["torch>=2.13"]


get_requires_for_build_editable = get_requires_for_build_wheel

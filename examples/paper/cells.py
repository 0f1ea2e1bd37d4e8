"""Finished results on disk, so that a killed run goes on where it stopped."""

import hashlib
import json
from collections.abc import Callable
from typing import TypeVar

from .settings import Settings

Result = TypeVar("Result")


def stored(settings: Settings, compute: Callable[..., Result], *arguments: object) -> Result:
    """`compute(settings, *arguments)`, which is called only if no run has finished it before.

    The arguments' `repr` is the key, and the result must be plain JSON.
    """
    key = f"{compute.__module__}.{compute.__name__}{arguments!r}, quick={settings.quick}"
    path = settings.output_dir / "cells" / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"
    if not path.exists():
        text = json.dumps({"key": key, "result": compute(settings, *arguments)})
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_text(text)
        partial.replace(path)
    result: Result = json.loads(path.read_text())["result"]
    return result

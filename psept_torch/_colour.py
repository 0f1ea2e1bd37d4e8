"""The one way in which colour becomes grey, for the readers and for classifiers."""

from typing import Any


def luminance(red: Any, green: Any, blue: Any) -> Any:
    """Mix arrays or tensors by ITU-R BT.601, in such a way that a grey pixel keeps its value."""
    return green + 0.299 * (red - green) + 0.114 * (blue - green)

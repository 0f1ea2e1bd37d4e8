"""Where a picture goes."""

from pathlib import Path

from matplotlib.figure import Figure


def prepare_path(path: Path) -> None:
    """Make the picture's folder, so that a path that cannot work fails before the training."""
    formats = Figure().canvas.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats or path.is_dir():
        raise ValueError(f"the picture must be a file such as .png, .svg or .pdf, got {path}")
    path.parent.mkdir(parents=True, exist_ok=True)

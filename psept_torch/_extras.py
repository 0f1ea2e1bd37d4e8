"""The packages behind the extras, which are looked for without being imported."""

from importlib.util import find_spec

# Each is listed under the name that is imported. A test compares them with pyproject.toml.
_FILES = {
    "PIL": "pillow",
    "astropy": "astropy",
    "imagecodecs": "imagecodecs",
    "mrcfile": "mrcfile",
    "numpy": "numpy",
    "pyarrow": "pyarrow",
    "skimage": "scikit-image",
    "tifffile": "tifffile",
    "tqdm": "tqdm",
}
EXTRAS = {
    "files": _FILES,
    "train": _FILES | {"matplotlib": "matplotlib", "sklearn": "scikit-learn"},
    "view": _FILES | {"sklearn": "scikit-learn"},
    "microscopy": _FILES | {name: name for name in ("liffile", "nd2", "pylibCZIrw", "zarr")},
}


def require(extra: str, user: str, only: str | None = None) -> None:
    """Check that an extra is installed, or `only` one of its packages."""
    packages = {only: EXTRAS[extra][only]} if only else EXTRAS[extra]
    if missing := [package for module, package in packages.items() if not find_spec(module)]:
        raise ImportError(
            f"{user} needs the extra psept_torch[{extra}]. To add what it lacks, run: "
            f"pip install {' '.join(missing)}"
        )

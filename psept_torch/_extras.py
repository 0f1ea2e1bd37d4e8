"""The packages behind the extra `[files]`, which are looked for without being imported."""

from importlib.util import find_spec

# By the name that is imported. pyproject.toml lists the same ones, and a test compares them.
FILES = {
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


def require_files(user: str) -> None:
    if missing := [package for module, package in FILES.items() if find_spec(module) is None]:
        raise ImportError(
            f"{user} needs the extra psept_torch[files]. To add what it lacks, run: "
            f"pip install {' '.join(missing)}"
        )

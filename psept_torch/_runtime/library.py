"""Loads the compiled library, which registers `torch.ops.psept`."""

from pathlib import Path
from typing import TypedDict

import torch

_LIBRARY = Path(__file__).parents[1] / "libpsept.so"
_STAMP = _LIBRARY.with_suffix(".txt")  # This holds the version of torch that the build used.
_REBUILD = (
    "pip install --force-reinstall --no-deps --no-cache-dir <folder or git URL of psept_torch>"
)


def _load() -> str:
    if not (_LIBRARY.exists() and _STAMP.exists()):
        raise ImportError(
            f"psept_torch in {_LIBRARY.parent} has not been built. If that is a source checkout, "
            f"run `make build` there or start Python in another folder. Otherwise run: {_REBUILD}"
        )
    built_for = _STAMP.read_text().strip()
    advice = (
        f"psept_torch was built for torch {built_for}, and this is torch {torch.__version__}. "
        f"To rebuild it, run: {_REBUILD}"
    )
    # Checked first, since a library for another C++ ABI can crash the process as it loads.
    if built_for.split(".")[:2] != torch.__version__.split(".")[:2]:
        raise ImportError(advice)
    try:
        torch.ops.load_library(str(_LIBRARY))
    except OSError as error:
        reason = f"psept_torch could not load its library: {error.__cause__ or error}"
        same_torch = built_for == torch.__version__
        raise ImportError(reason if same_torch else f"{reason}\n{advice}") from error
    return built_for


_BUILT_FOR = _load()

OPERATORS: list[str] = torch.ops.psept._operator_names()
# Those with kernels of their own, which each have a form in ATen calls alone. See Note [Linear
# operators] and Note [Fused operators] in csrc/ops.
WITH_KERNELS = [name for name in OPERATORS if f"{name}_aten" in OPERATORS]
LINEAR_OPERATORS = [name for name in WITH_KERNELS if f"{name}_backward" not in OPERATORS]


class BuildInfo(TypedDict):
    torch: str
    cpu: str
    cuda: bool


def build_info() -> BuildInfo:
    """Say how this copy was built.

    Returns:
        A dict with `torch`, the version it was built for; `cpu`, the instruction set in use
        ("AVX512", "AVX2" or "DEFAULT"); and `cuda`, whether the CUDA kernels are in.

    Example:
        >>> sorted(build_info())
        ['cpu', 'cuda', 'torch']
    """
    cpu, cuda = torch.ops.psept._build_info()
    return {"torch": _BUILT_FOR, "cpu": cpu, "cuda": cuda}

"""Builds the C++ library. pyproject.toml has the rest, and docs/installing.md the switches."""

import os
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from setuptools import Extension, setup
from setuptools.command.bdist_wheel import bdist_wheel

ROOT = Path(__file__).resolve().parent
OLDEST_TORCH = (2, 11)
# Without errno, square roots vectorise. Short loops run faster from the start of a cache line. The
# vector ABI of internal functions does not matter, and GCC 12 warns about its own intrinsics.
CXX_FLAGS = [
    "-std=c++20",
    "-O3",
    "-g0",
    "-fno-math-errno",
    "-falign-loops=64",
    "-fvisibility=hidden",
    "-Wno-psabi",
    "-Wno-maybe-uninitialized",
]


def sources(pattern: str) -> list[str]:
    return sorted(str(path.relative_to(ROOT)) for path in (ROOT / "csrc").rglob(pattern))


def units() -> list[str]:
    """Join the C++ files of each top folder, so that torch's headers are read once for them all.

    The files in cpu/targets each set an instruction set, and so stay apart.
    """
    apart = sources("targets/*.cpp")
    includes: dict[str, str] = defaultdict(str)
    for source in sources("*.cpp"):
        if source not in apart:
            _, folder, *rest = Path(source).parts
            includes[f"build/units/{folder}.cpp"] += f'#include "{Path(folder, *rest)}"\n'
    for name, text in includes.items():
        unit = ROOT / name
        if not unit.exists() or unit.read_text() != text:  # Rewriting it would force a rebuild.
            unit.parent.mkdir(parents=True, exist_ok=True)
            unit.write_text(text)
    return [*apart, *includes]


def find_toolkit() -> str | None:
    """Find the CUDA toolkit. torch's own guess is wrong where nvcc is a wrapper script."""
    if home := os.environ.get("CUDA_HOME") or os.environ.get("CUDA_PATH"):
        return home
    nvcc = shutil.which("nvcc") or shutil.which("/usr/local/cuda/bin/nvcc")
    if nvcc is None:
        return None
    try:
        plan = subprocess.run([nvcc, "--dryrun", "-c", "probe.cu"], capture_output=True, text=True)
    except OSError:
        return None
    top = re.search(r"^#\$ TOP=(.+)$", plan.stderr, re.MULTILINE)
    return str(Path(top[1]).resolve()) if top else None


def wants_cuda(setting: str) -> bool:
    """Decide whether to try the CUDA kernels, and point torch at the toolkit if so."""
    import torch

    if setting not in ("", "0", "1"):
        sys.exit(f"PSEPT_CUDA must be 0, 1 or unset, got {setting!r}")
    has_target = torch.cuda.is_available() or bool(os.environ.get("TORCH_CUDA_ARCH_LIST"))
    if setting == "0" or not (setting == "1" or has_target):
        return False
    toolkit = find_toolkit()
    if torch.version.cuda is None or toolkit is None:
        if setting == "1":
            if torch.version.hip:
                sys.exit(
                    "psept_torch has no kernels for ROCm. Unset PSEPT_CUDA to build without any"
                )
            missing = "a CUDA toolkit" if torch.version.cuda else "a torch that has CUDA"
            sys.exit(
                f"PSEPT_CUDA=1 needs {missing}, and none was found (torch {torch.__version__})"
            )
        return False
    os.environ["CUDA_HOME"] = toolkit
    if not has_target:
        os.environ["TORCH_CUDA_ARCH_LIST"] = "7.5+PTX"
    return True


def library(cuda: bool) -> Extension:
    from torch.utils.cpp_extension import CppExtension, CUDAExtension

    launchers = sources("*.cu") if cuda else []
    if os.environ.get("PSEPT_EMULATOR") == "1":
        launchers.append("tests/emulator/backend.cpp")
    create: Callable[..., Extension] = CUDAExtension if cuda else CppExtension
    return create(
        "psept_torch.libpsept",
        [unit for unit in units() if launchers or Path(unit).stem != "cuda"] + launchers,
        depends=[*sources("*.h"), *sources("*.cpp"), "setup.py"],
        include_dirs=[str(ROOT / "csrc"), str(ROOT / "csrc" / "include")],
        extra_compile_args={"cxx": list(CXX_FLAGS), "nvcc": ["-std=c++20", "-O3"]},
        define_macros=[("AT_PER_OPERATOR_HEADERS", None)],
        py_limited_api=True,  # The library does not use Python at all.
    )


class WheelForAnyPython(bdist_wheel):  # type: ignore[misc]
    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


def build_options() -> dict[str, Any]:
    import torch

    major, minor = (int(part) for part in torch.__version__.split(".")[:2])
    if (major, minor) < OLDEST_TORCH:
        sys.exit(f"psept_torch needs torch 2.11 or later, got {torch.__version__}")
    setting = os.environ.get("PSEPT_CUDA", "")
    cuda = wants_cuda(setting)  # Before the import below, which reads CUDA_HOME.

    from torch.utils.cpp_extension import BuildExtension

    class Build(BuildExtension):
        compiler: Any  # A name until setuptools runs, and then an object.

        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, no_python_abi_suffix=True, **kwargs)

        def run(self) -> None:
            self.force = True  # ninja knows better what is out of date.
            compiler = self.compiler
            try:
                super().run()
            except Exception as error:
                if not cuda or setting == "1":
                    raise
                self.warn(f"building without the CUDA kernels, which failed: {error}")
                self.compiler = compiler
                vars(self.extensions[0]).update(vars(library(cuda=False)))
                super().run()
            built = Path(self.get_ext_fullpath(self.extensions[0].name))
            built.with_suffix(".txt").write_text(f"{torch.__version__}\n")

    return {
        "ext_modules": [library(cuda)],
        "cmdclass": {"build_ext": Build, "bdist_wheel": WheelForAnyPython},
        # The C++ ABI of torch holds within a minor version only.
        "install_requires": [f"torch=={major}.{minor}.*"],
    }


# Naming any requirement here marks the sdist's as dynamic, so that installers ask the build for it.
setup(**({"install_requires": ["torch>=2.11"]} if "sdist" in sys.argv else build_options()))

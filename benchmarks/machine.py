"""The processor and libraries of a run, and how to hold them all to AVX2."""

import platform
import re
import sys
from pathlib import Path

import scipy
import torch

import psept_torch


def avx2_environment() -> dict[str, str]:
    """Each library reads its variable once, as it loads. SciPy's FFT has no such choice."""
    import cv2

    return {
        "ATEN_CPU_CAPABILITY": "avx2",
        "MKL_ENABLE_INSTRUCTIONS": "AVX2",
        "ONEDNN_MAX_CPU_ISA": "AVX2",
        "OPENCV_CPU_DISABLE": ",".join(re.findall(r"AVX-?512[\w-]*", cv2.getCPUFeaturesLine())),
        "OPENCV_IPP": "avx2",
        "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "",
    }


def has_avx2() -> bool:
    return torch.backends.cpu.get_cpu_capability() in ("AVX2", "AVX512")


def describe() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else []
    opencv = f"OpenCV {cv2.__version__}, " if (cv2 := sys.modules.get("cv2")) else ""
    return (
        f"{models[0] if models else platform.machine()}, "
        f"{psept_torch.build_info()['cpu']} kernels; "
        f"torch {torch.__version__}, {opencv}SciPy {scipy.__version__}."
    )

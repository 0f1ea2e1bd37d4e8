"""The processor and libraries of a run, and how to hold them all to AVX2."""

import platform
import re
from pathlib import Path

import cv2
import scipy
import torch

import psept_torch

# Each library reads its variable once, as it loads. SciPy's FFT does not choose at run time.
AVX2_ENVIRONMENT = {
    "ATEN_CPU_CAPABILITY": "avx2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
    "OPENCV_CPU_DISABLE": ",".join(re.findall(r"AVX-?512[\w-]*", cv2.getCPUFeaturesLine())),
    "OPENCV_IPP": "avx2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}


def has_avx2() -> bool:
    return torch.backends.cpu.get_cpu_capability() in ("AVX2", "AVX512")


def describe() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else []
    return (
        f"{models[0] if models else platform.machine()}, "
        f"{psept_torch.build_info()['cpu']} kernels; "
        f"torch {torch.__version__}, OpenCV {cv2.__version__}, SciPy {scipy.__version__}."
    )

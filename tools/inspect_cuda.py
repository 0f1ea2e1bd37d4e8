"""Compiles the CUDA kernels for sm_80, prints what they cost, and fails past a budget.

It needs nvcc, but no GPU. `make inspect-cuda` runs it.
"""

import importlib.metadata
import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import torch

import psept_torch
from benchmarks.report import Row, at_most, table
from tools import sass
from tools.launches import launches, public_calls

CSRC = Path(__file__).parents[1] / "csrc"
FIXED_DISK = ["HarmonicsOnFixedDisk", "RadialSums", "ExpandCoefficients", "GatherTaps"]
FIXED_DISK += ["Magnitudes", "MagnitudesBackward", "Bispectrum", "PowerSums"]
FORWARD = "HarmonicsOnFixedDisk<float, 2>"
MOST_PER_SAMPLE = 40
SIDES = [28, 64, 256]
# See Note [Sectors]: each turn of the kernel's one loop takes a sector of a pack of planes.
THREADS, RINGS, ANGLES, PLANES = 128, 16, 8, 4


def _tool(name: str) -> str:
    """Finds a program that comes in one of NVIDIA's wheels."""
    files = importlib.metadata.files(f"nvidia-cuda-{name}") or []
    return next(str(file.locate()) for file in files if file.name == name)


def compile_kernels() -> list[sass.Kernel]:
    nvcc = shutil.which("nvcc") or shutil.which("nvcc", path="/usr/local/cuda/bin")
    if nvcc is None:
        sys.exit("error: this needs nvcc, from a CUDA toolkit, on the PATH")
    with tempfile.TemporaryDirectory() as folder:
        cubin = Path(folder, "kernels.cubin")
        command = [nvcc, "-cubin", "-arch=sm_80", "-std=c++20", "-O3", "--expt-relaxed-constexpr"]
        command += ["-DAT_PER_OPERATOR_HEADERS", f"-I{CSRC}", f"-I{CSRC / 'include'}", "-Xptxas=-v"]
        command += ["-isystem", str(Path(torch.__file__).with_name("include"))]
        command += [str(CSRC / "cuda/launch.cu"), "-o", str(cubin)]
        compiled = subprocess.run(command, capture_output=True, text=True)
        if compiled.returncode != 0:
            sys.exit(compiled.stderr)
        listing = subprocess.check_output(
            [_tool("cuobjdump"), "-sass", cubin],
            text=True,
            env=os.environ | {"NVDISASM_PATH": str(Path(_tool("nvdisasm")).parent)},
        )
    return sass.read_kernels(compiled.stderr, listing)


def _kernel_row(kernel: sass.Kernel) -> Row:
    loop = kernel.hot_loop()
    commonest = ", ".join(f"{count} {name}" for name, count in sass.mix(loop).most_common(4))
    return {
        "Kernel": f"`{kernel.name}`",
        "Registers": str(kernel.registers),
        "Spilled bytes": str(kernel.spilled_bytes),
        "Shared bytes": str(kernel.shared_bytes),
        "float64": str(kernel.float64),
        "Atomics": str(kernel.atomics),
        "Hot loop": f"{len(loop)}: {commonest}",
    }


def broken_budgets(kernels: list[sass.Kernel]) -> Iterator[str]:
    yield from (f"{kernel.name} has atomics" for kernel in kernels if kernel.atomics)
    for family in FIXED_DISK:
        members = [kernel for kernel in kernels if kernel.name.startswith(f"{family}<float")]
        if not members:
            yield f"{family} is not among the kernels"
        yield from (f"{k.name} has float64 instructions" for k in members if k.float64)
        yield from (f"{k.name} spills registers" for k in members if k.spilled_bytes)
    for kernel in kernels:
        if kernel.name == FORWARD and len(kernel.loops()) != 1:
            yield f"{FORWARD} no longer has one loop, so its instructions cannot be counted"
        elif kernel.name == FORWARD:
            worst = max(per_sample(kernel, side) for side in SIDES)
            if worst > MOST_PER_SAMPLE:
                yield f"{FORWARD} spends {worst:.1f} instructions on a sample"


def per_sample(kernel: sass.Kernel, side: int) -> float:
    """The loop's instructions for each sample of each image, counting threads that have none."""
    rings, angles = psept_torch.default_grid((side, side), order=10)
    sectors = math.ceil(rings / RINGS) * math.ceil((angles // 4 + 1) / ANGLES)
    return len(kernel.hot_loop()) * THREADS * sectors / (rings * angles * PLANES)


def main() -> None:
    kernels = compile_kernels()
    print(f"## Kernels for sm_80\n\n{table(map(_kernel_row, kernels))}\n")
    costs = (
        {"Size": f"{side}²", "Instructions": at_most(per_sample(kernel, side), MOST_PER_SAMPLE)}
        for kernel in kernels
        if kernel.name == FORWARD
        for side in SIDES
    )
    print(f"## The forward loop at order 10, for each sample of each image\n\n{table(costs)}\n")
    failures = list(broken_budgets(kernels))
    rows = []
    for name, (call, budget) in public_calls().items():
        count = len(launches(call))
        rows.append({"Call": name, "Launches": str(count), "Budget": str(budget or "-")})
        if budget is not None and count > budget:
            failures.append(f"{name} takes {count} launches")
    print(f"## Launches, counted on the emulator\n\n{table(rows)}")
    if failures:
        sys.exit("\n".join(f"error: {failure}" for failure in failures))


if __name__ == "__main__":
    main()

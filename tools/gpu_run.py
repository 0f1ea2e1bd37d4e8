"""Builds the CUDA kernels, tests them and times them, with the Python and torch that are there.

`make test-gpu` and `make test-gpu-rest` run it. It needs no network.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import torch

from benchmarks.report import Row, table

# These tell most about the kernels, and run in this order.
FIRST = [
    "tests/operators/test_kernels.py",
    "tests/cuda/test_cuda_kernels.py",
    "tests/operators/test_tensor_disks.py",
    "tests/cuda/test_gpu.py",
    "tests/operators/test_odd_input.py",
    "tests/operators/test_objects.py",
    "tests/layers/test_layers.py",
    "tests/registration/test_register.py",
    "tests/registration/test_warp.py",
]
MOST_WORKERS = 12  # Each holds a CUDA context of its own.
RESULTS = Path("build/gpu-tests.xml")


def step(title: str, *arguments: str, **variables: str) -> Row:
    print(f"\n== {title}", flush=True)
    start = time.monotonic()
    code = subprocess.call([sys.executable, *arguments], env=os.environ | variables)
    result = "passed" if code == 0 else "FAILED"
    return {"Step": title, "Result": result, "Seconds": f"{time.monotonic() - start:.0f}"}


def run_tests(rest: bool, flags: list[str]) -> Row:
    files = [f"--ignore={path}" for path in FIRST] if rest else FIRST
    workers = ["-n=auto", f"--maxprocesses={MOST_WORKERS}", "--maxschedchunk=16"]
    RESULTS.unlink(missing_ok=True)
    command = ["-m", "pytest", "-q", "--gpu", "--tb=short", f"--junit-xml={RESULTS}", *workers]
    row = step("Tests", *command, *files, *flags, OMP_NUM_THREADS="1")
    if RESULTS.exists():
        (suite,) = ElementTree.parse(RESULTS).getroot()
        total, skipped, *bad = (
            int(suite.attrib[name]) for name in ("tests", "skipped", "failures", "errors")
        )
        row["Step"] = f"{total:,} tests: {sum(bad):,} failed, {skipped:,} skipped"
    return row


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to pytest.")
    parser.add_argument("--emulate", action="store_true", help="the emulator stands in for a GPU")
    parser.add_argument("--rest", action="store_true", help="the slow tests, and no benchmark")
    args, for_pytest = parser.parse_known_args()
    if not (args.emulate or torch.cuda.is_available()):
        sys.exit(
            f"error: this needs a CUDA device, and torch {torch.__version__} finds none. "
            "ARGS=--emulate rehearses it on the emulator"
        )
    emulate = ["--emulate"] if args.emulate else []
    switches = {"PSEPT_CUDA": "1", "PSEPT_EMULATOR": str(int(args.emulate))}
    rows = [step("Build", "setup.py", "--quiet", "build_ext", "--inplace", **switches)]
    if rows[0]["Result"] == "passed":
        rows.append(run_tests(args.rest, [*emulate, *for_pytest]))
        if not args.rest:
            rows.append(step("Benchmark", "-m", "benchmarks", "cuda", *emulate))
    device = "The emulator" if args.emulate else torch.cuda.get_device_name()
    print(f"\n{device}, torch {torch.__version__}\n\n{table(rows)}")
    return int(any(row["Result"] != "passed" for row in rows))


if __name__ == "__main__":
    sys.exit(main())

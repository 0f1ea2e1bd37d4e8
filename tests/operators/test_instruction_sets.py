"""The instruction set is chosen once in a process, so each lower one gets a process of its own."""

import os
import pathlib
import subprocess
import sys

import pytest

import psept_torch

INSTRUCTION_SETS = ["DEFAULT", "AVX2", "AVX512"]
LOWER = INSTRUCTION_SETS[: INSTRUCTION_SETS.index(psept_torch.build_info()["cpu"])]
TOPICS = [
    "embedding",
    "fit_disk",
    "kernels",
    "odd_input",
    "shared_images",
    "tensor_disks",
    "texture",
    "transform",
    "ways",
]

RUN_KERNEL_TESTS = """
import sys, psept_torch, pytest
wanted, *paths = sys.argv[1:]
assert psept_torch.build_info()["cpu"] == wanted, psept_torch.build_info()
native = "not aten and not cuda and not opcheck"
sys.exit(pytest.main([*paths, "-qx", "-p", "no:cacheprovider", "-k", native]))
"""


@pytest.mark.parametrize("name", LOWER)
def test_kernels_are_right_on_each_lower_instruction_set(name):
    paths = [pathlib.Path(__file__).with_name(f"test_{topic}.py") for topic in TOPICS]
    paths.append(pathlib.Path(__file__).parents[1] / "registration/test_warp.py")
    run = subprocess.run(
        [sys.executable, "-c", RUN_KERNEL_TESTS, name, *paths],
        env={**os.environ, "ATEN_CPU_CAPABILITY": name.lower()},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr

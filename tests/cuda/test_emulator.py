"""The CUDA emulator catches what would go wrong on a device."""

import os
import subprocess
from pathlib import Path

import pytest

TESTS = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def verdicts(tmp_path_factory):
    """Runs a kernel with one fault, with its threads in ascending and in descending order."""
    program = tmp_path_factory.mktemp("emulator") / "faulty_kernels"
    source = TESTS / "emulator/faulty_kernels.cpp"
    compiler = os.environ.get("CXX", "c++").split()
    subprocess.check_call(
        [*compiler, "-std=c++20", "-I", TESTS.parent / "csrc", source, "-o", program]
    )
    return lambda fault: [
        subprocess.check_output([program, fault, order], text=True).strip()
        for order in ("ascending", "descending")
    ]


@pytest.mark.parametrize(
    ("fault", "ascending", "descending"),
    [
        ("none", "right", "right"),
        ("no barrier before reading", "wrong", "wrong"),
        ("no barrier before writing again", "right", "wrong"),
        ("unwritten shared memory", "wrong", "wrong"),
    ],
)
def test_race_or_unwritten_memory_gives_wrong_numbers(verdicts, fault, ascending, descending):
    assert verdicts(fault) == [ascending, descending]


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        ("barrier for some threads", "the threads of a block did not reach the same barrier"),
        ("past shared memory", "a kernel reached for 1 from 128 in 128 elements"),
        ("past global memory", "a kernel reached for 1 from 128 in 128 elements"),
        ("no blocks", "a kernel cannot have 0 blocks"),
        ("too many blocks", "a kernel cannot have 2147483648 blocks"),
    ],
)
def test_broken_rule_is_an_error(verdicts, fault, error):
    assert verdicts(fault) == [error, error]

"""`make test-gpu` goes on after a failed test, and does not start without a device."""

import subprocess
import sys

import pytest
import torch

from tools import gpu_run


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a device")
def test_without_a_device_it_stops_and_names_the_rehearsal(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["gpu_run"])
    with pytest.raises(SystemExit, match=r"needs a CUDA device.*--emulate"):
        gpu_run.main()


def test_benchmark_runs_after_a_failed_test_and_the_table_says_which_failed(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["gpu_run", "--emulate"])
    monkeypatch.setattr(subprocess, "call", lambda command, env: int("pytest" in command))
    assert gpu_run.main() == 1
    rows = [line.split("|")[1:3] for line in capsys.readouterr().out.splitlines()[-3:]]
    assert [[cell.strip() for cell in row] for row in rows] == [
        ["Build", "passed"],
        ["Tests", "FAILED"],
        ["Benchmark", "passed"],
    ]

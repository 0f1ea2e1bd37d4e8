import subprocess
import sys
from pathlib import Path

import cv2
import pytest
import scipy.fft
import torch

from benchmarks import machine, peers
from benchmarks.__main__ import main
from benchmarks.agreement import DisagreementError, check
from benchmarks.case import Case
from benchmarks.report import at_least, at_most, table
from benchmarks.sections import SECTIONS, magnitudes
from benchmarks.timing import Clock, using_threads

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("section", SECTIONS)
def test_every_section_runs_with_its_peers_in_agreement(section, tmp_path, capsys):
    main([section, "--quick", "--threads", "1", "--output-dir", str(tmp_path)])
    report = capsys.readouterr().out
    assert "| ---" in report or "Skipped" in report
    assert (tmp_path / "time_per_pixel.png").exists() == (section == "sizes")


def test_cuda_section_runs_on_the_emulator_without_the_cpus_peers():
    program = """
import sys
sys.modules.update(dict.fromkeys(["cv2", "cp_measure", "imreg_dft", "mahotas", "matplotlib"]))
from benchmarks.__main__ import main
main(["cuda", "--emulate"])
"""
    report = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, encoding="utf-8")
    calls = ["Magnitudes", "Tensor disks", "Texture", "PSepTConv2d", "objects", "register"]
    assert [call for call in calls if call not in report] == []


def test_peer_with_another_answer_stops_the_run_before_any_timing(monkeypatch):
    monkeypatch.setitem(
        magnitudes.PEERS, "Doubled", lambda case: [lambda x: 2 * peers.ours(case)(x)]
    )
    monkeypatch.delattr(Clock, "race")
    with pytest.raises(SystemExit, match=r"Doubled on .* differs"):
        main(["single", "--quick"])


@pytest.mark.parametrize("wrong", [torch.ones(1), torch.tensor([1, torch.nan])])
def test_nan_or_another_shape_is_not_agreement(wrong):
    with pytest.raises(DisagreementError):
        check("peer", torch.ones(2), wrong)


def test_only_the_dense_product_has_our_bicubic():
    case = Case(32, (16, 16), interpolation="bicubic")
    assert [name for name, build in magnitudes.PEERS.items() if build(case)] == ["Dense product"]


def test_contenders_take_turns():
    calls = []
    contenders = {name: [lambda name=name: calls.append(name)] for name in "ab"}
    Clock(rounds=3, turn_seconds=0).race(contenders, threads=1)
    assert "".join(calls) == "ababab"


def test_thread_count_holds_for_every_library_and_is_restored():
    def counts():
        return torch.get_num_threads(), cv2.getNumThreads(), scipy.fft.get_workers()

    before = counts()
    with using_threads(1):
        assert counts() == (1, 1, 1)
    assert counts() == before


def test_table_marks_each_target_met_or_missed():
    rows = [{"Case": "a", "Ratio": at_least(21, 20)}, {"Case": "b", "Ratio": at_most(2, 1.5)}]
    assert table(rows).splitlines() == [
        "| Case |                    Ratio |",
        "| ---- | -----------------------: |",
        "| a    |         21.0 (≥ 20: met) |",
        "| b    | 2.00 (≤ 1.5: **missed**) |",
    ]


@pytest.mark.skipif(not machine.has_avx2(), reason="needs AVX2")
def test_avx2_flag_starts_again_with_the_avx2_kernels(monkeypatch):
    def execve(_, command, environment):
        sys.exit(subprocess.check_output(command, env=environment, cwd=ROOT, encoding="utf-8"))

    monkeypatch.setattr("os.execve", execve)
    monkeypatch.delenv("ATEN_CPU_CAPABILITY", raising=False)
    with pytest.raises(SystemExit, match="AVX2 kernels"):
        main(["single", "--quick", "--avx2"])

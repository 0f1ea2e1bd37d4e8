"""Importing the package: silent, light, and clear when the library does not fit."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import psept_torch


def run(program, cwd=None):
    return subprocess.run([sys.executable, "-c", program], cwd=cwd, capture_output=True, text=True)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(Path(psept_torch.__file__).parent, tmp_path / "psept_torch")


def import_error(package):
    stderr = run("import psept_torch", package.parent).stderr
    return stderr[stderr.rindex("ImportError: ") :]


def test_import_is_silent_and_needs_neither_other_packages_nor_torchscript():
    result = run("""
import sys, torch
for name in ["script", "trace", "save", "load"]:
    vars(torch.jit).pop(name, None)
before = set(sys.modules)
import psept_torch
psept_torch.PSepTFeatures()(torch.ones(8, 8))
new = {name.partition(".")[0] for name in set(sys.modules) - before}
assert new - sys.stdlib_module_names <= {"torch", "psept_torch"}, new
""")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_citation_has_the_version(pytestconfig):
    citation = (pytestconfig.rootpath / "CITATION.cff").read_text()
    assert f"\nversion: {psept_torch.__version__}\n" in citation


def test_library_for_another_torch_names_both_versions_and_the_cure(copy):
    (copy / "libpsept.txt").write_text("2.1.0\n")
    error = import_error(copy)
    assert all(part in error for part in ["2.1.0", torch.__version__, "pip install"])


def test_other_load_errors_are_shown(copy):
    (copy / "libpsept.so").write_bytes(b"not a library" * 9)
    assert "libpsept.so: " in import_error(copy)  # The loader's own reason follows.


def test_unbuilt_checkout_says_how_to_build(copy):
    (copy / "libpsept.so").unlink()
    assert "make build" in import_error(copy)

"""Installs the last commit into new environments, in each way that the manual offers."""

import json
import os
import shutil
import sys
import sysconfig

import pytest

REPORT = """
import json, pathlib, torch, psept_torch
x = torch.rand(2, 28, 28)
torch.testing.assert_close(psept_torch.features(x.rot90(1, (1, 2))), psept_torch.features(x))
assert pathlib.Path(psept_torch.__file__).with_name("py.typed").exists()
print(json.dumps(psept_torch.build_info() | {"running": torch.__version__}))
"""
OLDEST, CURRENT = "2.13.0", "2.14.1"


@pytest.fixture
def checkout(root, run, tmp_path):
    run("git", "clone", root, tmp_path / "checkout")
    return tmp_path / "checkout"


@pytest.fixture
def python_with(run, tmp_path):
    def create(version):
        run(sys._base_executable, "-m", "venv", tmp_path / "venv")
        python = tmp_path / "venv/bin/python"
        run(python, "-m", "pip", "install", "--no-compile", f"torch=={version}")
        return python

    yield create
    shutil.rmtree(tmp_path / "venv")  # It takes gigabytes.


def assert_works(run, python, version, cuda):
    info = json.loads(run(python, "-c", REPORT))
    assert info["torch"] == info["running"]
    assert (info["running"].partition("+")[0], info["cuda"]) == (version, cuda)


def test_git_url_builds_for_the_torch_that_is_there(checkout, python_with, run):
    python = python_with(OLDEST)
    run(python, "-m", "pip", "install", f"git+{checkout.as_uri()}")
    assert_works(run, python, OLDEST, cuda=False)


def test_cmake_builds_for_the_oldest_torch(checkout, python_with, run, tmp_path):
    prefix = run(python_with(OLDEST), "-c", "import torch; print(torch.utils.cmake_prefix_path)")
    run("cmake", "-S", checkout, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={prefix.strip()}")
    run("cmake", "--build", tmp_path / "build", "--parallel", str(os.cpu_count()))
    assert list((tmp_path / "build").glob("libpsept.*"))


def test_wheel_from_the_sdist_builds_despite_a_partial_toolkit(
    checkout, python_with, run, tmp_path
):
    python, dist = python_with(CURRENT), tmp_path / "dist"
    run(sys.executable, "-m", "build", "--sdist", "--outdir", dist, checkout)
    (tmp_path / "toolkit/bin").mkdir(parents=True)
    (tmp_path / "toolkit/bin/nvcc").symlink_to(shutil.which("false"))
    partial = {"CUDA_HOME": str(tmp_path / "toolkit"), "TORCH_CUDA_ARCH_LIST": "8.0"}
    run(python, "-m", "pip", "wheel", "--no-deps", "-w", dist, *dist.glob("*.tar.gz"), **partial)
    (wheel,) = dist.glob("*.whl")
    assert wheel.name.endswith(f"-py3-none-{sysconfig.get_platform().replace('-', '_')}.whl")
    run(python, "-m", "pip", "install", wheel)
    assert_works(run, python, CURRENT, cuda=False)


@pytest.mark.skipif(not shutil.which("nvcc"), reason="there is no CUDA toolkit")
def test_cuda_kernels_build_on_demand_without_a_gpu(checkout, python_with, run):
    python = python_with(CURRENT)
    run(python, "-m", "pip", "install", checkout, PSEPT_CUDA="1", TORCH_CUDA_ARCH_LIST="8.0")
    assert_works(run, python, CURRENT, cuda=True)

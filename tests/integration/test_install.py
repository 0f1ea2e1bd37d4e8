"""Installs the last commit into new environments, in each way that the manual offers."""

import json
import os
import shutil
import sys
import sysconfig
import tarfile
from functools import partial
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from extraction import reference, values
from pyarrow import parquet

from psept_torch import object_features

REPORT = """
import json, pathlib, torch, psept_torch
x = torch.rand(2, 28, 28)
torch.testing.assert_close(psept_torch.features(x.rot90(1, (1, 2))), psept_torch.features(x))
assert not hasattr(torch.ops.psept, "_reverse_emulated_threads")
assert pathlib.Path(psept_torch.__file__).with_name("py.typed").exists()
print(json.dumps(psept_torch.build_info() | {"running": torch.__version__}))
"""
OLDEST, CURRENT = "2.11.0", "2.14.1"
UV = Path(sys.executable).with_name("uv")


@pytest.fixture
def checkout(root, run, tmp_path):
    run("git", "clone", root, tmp_path / "checkout")
    return tmp_path / "checkout"


@pytest.fixture
def sdist(checkout, run, tmp_path):
    run(sys.executable, "-m", "build", "--sdist", "--outdir", tmp_path / "dist", checkout)
    return next((tmp_path / "dist").glob("*.tar.gz"))


@pytest.fixture
def python_with(run, tmp_path):
    def create(*requirements, name="venv"):
        run(sys._base_executable, "-m", "venv", tmp_path / "envs" / name)
        python = tmp_path / "envs" / name / "bin/python"
        run(python, "-m", "pip", "install", "--no-compile", "--upgrade", "pip", *requirements)
        return python

    yield create
    shutil.rmtree(tmp_path / "envs")  # They take gigabytes.


def torch_version(run, python):
    return run(python, "-c", "import torch; print(torch.__version__)").strip().partition("+")[0]


def assert_works(run, python, version, cuda):
    info = json.loads(run(python, "-c", REPORT))
    assert info["torch"] == info["running"]
    assert (info["running"].partition("+")[0], info["cuda"]) == (version, cuda)


def assert_passes(run, python, checkout, topics):
    """Runs some of the suite on the installed package, which the checkout's must not hide."""
    run(python, "-m", "pip", "install", "pytest", "pytest-xdist", "hypothesis", "scipy")
    shutil.rmtree(checkout / "psept_torch")
    tests = [next(checkout.glob(f"tests/*/test_{topic}.py")) for topic in topics]
    run(python, "-m", "pytest", "-q", "-n=auto", *tests, OMP_WAIT_POLICY="passive")


def would_install(run, python, *arguments, **variables):
    """The requirements, extras aside, of each package that pip would install. Nothing compiles."""
    command = [python, "-m", "pip", "install", "--dry-run", "--quiet", "--report", "-"]
    report = json.loads(run(*command, *arguments, **variables))
    packages = [package["metadata"] for package in report["install"]]
    return {
        p["name"]: [r for r in p.get("requires_dist", []) if "extra ==" not in r] for p in packages
    }


def test_git_url_builds_for_the_torch_that_is_there(checkout, python_with, run):
    python = python_with(f"torch=={OLDEST}")
    run(python, "-m", "pip", "install", f"git+{checkout.as_uri()}")
    assert_works(run, python, OLDEST, cuda=False)
    run(python, "-m", "pip", "install", "onnx", "onnxruntime", "onnxscript", "psept_torch[train]")
    topics = ["kernels", "dispatcher", "autograd", "torchscript", "compile", "export"]
    assert_passes(run, python, checkout, topics)


@pytest.mark.skipif(not shutil.which("nvcc"), reason="there is no CUDA toolkit")
def test_git_url_builds_the_cuda_kernels_on_demand_without_a_gpu(checkout, python_with, run):
    python, cuda = python_with(f"torch=={OLDEST}"), {"TORCH_CUDA_ARCH_LIST": "9.0"}
    run(python, "-m", "pip", "install", f"git+{checkout.as_uri()}", PSEPT_CUDA="1", **cuda)
    assert_works(run, python, OLDEST, cuda=True)


def test_manylinux_wheel_brings_commands_that_extract_train_and_predict(
    checkout, python_with, run, tmp_path
):
    rng, images = np.random.default_rng(0), tmp_path / "images"
    stains, labels = rng.integers(2**16, size=(3, 20, 30), dtype="u2"), np.zeros((20, 30), "u1")
    labels[2:9, 3:12], labels[11:18, 15:25] = 1, 2
    for folder in ("plate", "stacks"):
        (images / folder).mkdir(parents=True)
    for name, pixels in [*zip(("DAPI", "GFP", "RFP"), stains, strict=True), ("mask", labels > 0)]:
        tifffile.imwrite(images / f"plate/B7_s3_{name}.tif", pixels, compression="zlib")
    fits.writeto(images / "stacks/a.fits", stains[0])
    mrcfile.write(images / "stacks/b.mrcs", stains)

    tools = {"PATH": f"{UV.parent}:{os.environ['PATH']}"}
    run("make", "-C", checkout, "wheel", f"RUN={sys.executable}", "INSTALLED=", **tools)
    (wheel,) = (checkout / "dist").iterdir()
    assert "+torch2.14-py3-none-manylinux" in wheel.name
    python = python_with()
    run = partial(run, PATH=str(python.parent))  # There is no compiler on it.
    run(python, "-m", "pip", "install", "--only-binary=:all:", f"{wheel}[train]")
    assert_works(run, python, CURRENT, cuda=False)
    extract, output = [python.with_name("psept"), "extract"], tmp_path / "table.parquet"
    keys = r"(?P<well>[A-P]\d+)_s(?P<site>\d)_"
    patterns = ["--pattern", keys + r"(?P<channel>\w+)", "--mask-pattern", keys + "mask"]
    run(*extract, images / "plate", *patterns, "--objects=connected", "--output", output)
    table = parquet.read_table(output).to_pydict()
    assert (table["well"], table["site"]) == (["B7"] * 2, ["3"] * 2)
    expected = object_features(stains.astype(float), labels).features.flatten(1)
    np.testing.assert_allclose(values(table), expected, atol=1e-8)
    run(*extract, images / "stacks", "--stack=rows", "--overwrite", "--output", output)
    table = parquet.read_table(output).to_pydict()
    np.testing.assert_allclose(values(table), reference(stains[[0, 0, 1, 2]]), atol=1e-8)

    classes = np.arange(20) % 2
    for index, bright in enumerate(classes):
        (folder := tmp_path / "classes" / ["dim", "lit"][bright]).mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(folder / f"{index}.tif", rng.integers(9 + 200 * bright, size=(20, 20)))
    psept, model = python.with_name("psept"), tmp_path / "model.pt"
    for flags in (["--classifier=network", "--size=20"], []):
        run(psept, "train", "--dataset", tmp_path / "classes", *flags, "--save", model)
        run(psept, "predict", model, tmp_path / "classes", "--overwrite", "--output", output)
        assert parquet.read_table(output)["class"].to_pylist() == ["dim"] * 10 + ["lit"] * 10

    run(python, "-m", "pip", "uninstall", "--yes", "mrcfile")
    assert "pip install mrcfile" in run(*extract, images, fails=True)


def test_pip_keeps_a_torch_that_its_isolation_hides(checkout, python_with, run):
    python, bare = python_with(f"torch=={OLDEST}"), python_with(name="bare")
    site = run(python, "-c", "import site; print(site.getsitepackages()[0])").strip()
    ours_alone = {"psept_torch": ["torch==2.11.*"]}
    assert would_install(run, python, "--use-feature=venv-isolation", checkout) == ours_alone
    assert would_install(run, bare, checkout, PYTHONPATH=site) == ours_alone


def test_pip_brings_torch_to_an_environment_without_one(checkout, python_with, run, tmp_path):
    (tmp_path / "constraints.txt").write_text(f"torch=={CURRENT}")
    arguments = ["--build-constraint", tmp_path / "constraints.txt", checkout]
    assert {"psept_torch", "torch"} <= would_install(run, python_with(), *arguments).keys()


def test_uv_stops_and_gives_a_command_that_keeps_torch(checkout, python_with, run):
    python = python_with(f"torch=={OLDEST}")
    install = [UV, "pip", "install", "--python", python]
    assert "--no-build-isolation --no-cache" in run(*install, checkout, fails=True)
    run(*install, "setuptools>=77", "ninja")
    run(*install, "--no-build-isolation", "--no-cache", checkout)
    assert_works(run, python, OLDEST, cuda=False)


def test_uv_builds_the_sdist_for_the_newest_torch(checkout, sdist, python_with, run):
    python = python_with()
    install = [UV, "pip", "install", "--python", python]
    run(*install, "torch", "setuptools>=77", "ninja")
    newest = torch_version(run, python)
    run(*install, "--no-build-isolation", "--no-cache", sdist)
    assert_works(run, python, newest, cuda=False)
    assert_passes(run, python, checkout, ["ways", "autograd"])


def test_sdist_leaves_its_requirements_to_the_build(sdist):
    with tarfile.open(sdist) as archive:
        metadata = archive.extractfile(f"{sdist.name.removesuffix('.tar.gz')}/PKG-INFO").read()
    assert b"\ndynamic: requires-dist\n" in metadata.lower()


def test_cmake_builds_for_the_oldest_torch(checkout, python_with, run, tmp_path):
    python = python_with(f"torch=={OLDEST}")
    prefix = run(python, "-c", "import torch; print(torch.utils.cmake_prefix_path)")
    run("cmake", "-S", checkout, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={prefix.strip()}")
    run("cmake", "--build", tmp_path / "build", "--parallel", str(os.cpu_count()))
    assert list((tmp_path / "build").glob("libpsept.*"))


def test_wheel_from_the_sdist_builds_despite_a_partial_toolkit(sdist, python_with, run, tmp_path):
    python = python_with(f"torch=={CURRENT}")
    (tmp_path / "toolkit/bin").mkdir(parents=True)
    (tmp_path / "toolkit/bin/nvcc").symlink_to(shutil.which("false"))
    partial = {"CUDA_HOME": str(tmp_path / "toolkit"), "TORCH_CUDA_ARCH_LIST": "8.0"}
    run(python, "-m", "pip", "wheel", "--no-deps", "-w", sdist.parent, sdist, **partial)
    (wheel,) = sdist.parent.glob("*.whl")
    assert wheel.name.endswith(f"-py3-none-{sysconfig.get_platform().replace('-', '_')}.whl")
    run(python, "-m", "pip", "install", wheel)
    assert_works(run, python, CURRENT, cuda=False)

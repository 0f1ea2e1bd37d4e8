"""The CMake package and the C++ examples, against Python's numbers."""

import os
import platform
import shutil
import sys

import pytest
import torch
from accuracy import assert_matches

import psept_torch as pt


@pytest.fixture(scope="module")
def programs(root, run):
    """Builds under build/, so that a second run only redoes what changed."""
    library, installed, examples = (root / "build" / n for n in ["cmake", "installed", "examples"])
    torch_path = torch.utils.cmake_prefix_path
    cuda = "ON" if os.environ.get("PSEPT_CUDA") == "1" else "OFF"
    jobs = str(os.cpu_count())
    run(
        "cmake",
        "-S",
        root,
        "-B",
        library,
        f"-DCMAKE_PREFIX_PATH={torch_path}",
        f"-DPSEPT_CUDA={cuda}",
    )
    run("cmake", "--build", library, "--parallel", jobs)
    run("cmake", "--install", library, "--prefix", installed)
    run("cmake", "-S", root / "examples/cpp", "-B", examples, f"-DCMAKE_PREFIX_PATH={installed}")
    run("cmake", "--build", examples, "--parallel", jobs)
    return examples


def waves(*shape):
    return torch.arange(torch.Size(shape).numel()).sin().view(shape)


def assert_prints(output, expected):
    lines = {name: values for name, *values in map(str.split, output.splitlines())}
    assert lines.keys() == expected.keys()
    for name, values in lines.items():
        assert_matches(torch.tensor([float(value) for value in values]), expected[name].flatten())


def results_in_python():
    image, size = waves(16, 16).requires_grad_(), (16, 16)
    grid = {"radius": 6.0, "interpolation": "bicubic"}
    polar = pt.to_polar(image, **grid)
    return {
        "features": pt.features(image, 4),
        "gradient": torch.autograd.grad(pt.features(image, 4).sum(), image)[0],
        "texture": pt.texture_features(image, 2),
        "embedding": pt.embed(image),
        "maps": pt.local_features(image),
        "smoothed": pt.synthesize(pt.analyze(image, 3, 5, **grid), size, **grid),
        "two_sided": polar,
        "resampled": pt.from_polar(polar, size, **grid),
        "log_polar": pt.to_log_polar(image, inner_radius=2.0, **grid),
        "zernike": pt.from_moments(pt.moments(image, "zernike", 4), "zernike", 4, size),
        "own_disk": pt.moments(image, "pct", 3, (6.5, 6.5), 5.0).abs(),
    }


def test_cpp_api_gives_pythons_values_and_gradients(programs, run):
    assert_prints(run(programs / "features"), results_in_python())


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other processors have one code path")
@pytest.mark.parametrize("processor", ["Nehalem", "Haswell"])  # No AVX, and no AVX-512.
def test_library_runs_on_older_processors(programs, run, processor):
    assert shutil.which("qemu-x86_64"), "this needs qemu-user"
    output = run("qemu-x86_64", "-cpu", processor, programs / "features")
    assert_prints(output, results_in_python())


@pytest.mark.skipif(not hasattr(torch.jit, "script"), reason="this torch has no TorchScript")
def test_linking_alone_lets_a_scripted_model_load(programs, root, run, tmp_path):
    run(sys.executable, root / "examples/export.py", "--forms", "script", "--output-dir", tmp_path)
    model = tmp_path / "scripted.pt"
    expected = {"scores": torch.jit.load(model)(waves(2, 28, 28))}
    assert_prints(run(programs / "run_model", model), expected)


def test_library_does_not_need_python(programs, run):
    needed = run("ldd", programs / "run_model")
    assert "libpsept" in needed
    assert not any(name in needed for name in ["libpython", "libtorch_python"])

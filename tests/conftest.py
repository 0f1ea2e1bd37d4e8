import os

import hypothesis
import pytest
import torch

import psept_torch

pytest.register_assert_rewrite("accuracy")

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    # The fixtures below only choose a setting, so examples may share them.
    suppress_health_check=[
        hypothesis.HealthCheck.function_scoped_fixture,
        hypothesis.HealthCheck.too_slow,
    ],
)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="run just the tests that use a CUDA device")


def pytest_sessionstart(session):
    """Without these, the tests would pass on some other route than the one that was asked for."""
    on_gpu = session.config.getoption("--gpu")
    if (on_gpu or os.environ.get("PSEPT_CUDA") == "1") and not psept_torch.build_info()["cuda"]:
        pytest.exit("the library has no CUDA kernels; run `PSEPT_CUDA=1 make build`", 1)
    if on_gpu and not torch.cuda.is_available():
        pytest.exit("--gpu needs a CUDA device, and torch finds none", 1)
    if on_gpu and os.environ.get("PSEPT_CUDA_KERNELS") == "0":
        pytest.exit("--gpu tests the kernels, and PSEPT_CUDA_KERNELS=0 turns them off", 1)


@pytest.fixture(params=["cpu", "cuda"] if torch.cuda.is_available() else ["cpu"])
def device(request):
    """cuDNN is held to full float32 and to one order of sums, which are not its defaults."""
    with torch.backends.cudnn.flags(enabled=True, deterministic=True, allow_tf32=False):
        yield request.param


@pytest.fixture(params=[torch.float32, torch.float64], ids=["float32", "float64"])
def dtype(request):
    return request.param


@pytest.fixture(params=["native", "aten", "emulated_cuda"])
def backend(request):
    """The device's own kernels, the ATen fallback, or the CUDA kernels on their emulator."""
    torch.ops.psept._set_backend(request.param)
    yield request.param
    torch.ops.psept._set_backend("native")


def pytest_collection_modifyitems(config, items):
    """Drops the emulator's cases that only repeat another's, and with --gpu all on the CPU."""
    without_kernels = {"psept", "ipsept", "rpsept", "irpsept"}

    def is_wanted(item):
        params = item.callspec.params if hasattr(item, "callspec") else {}
        name = params["sample"].name if "sample" in params else params.get("name")
        on_gpu = params.get("device") == "cuda" or item.path.name == "test_gpu.py"
        if params.get("backend") == "emulated_cuda" and (on_gpu or name in without_kernels):
            return False
        return on_gpu or not config.getoption("--gpu")

    items[:] = filter(is_wanted, items)


@pytest.fixture
def empty_plan_cache():
    """Starts with no plans, and restores the cache's limit afterwards."""
    limit = psept_torch.set_plan_cache_limit(0)
    psept_torch.set_plan_cache_limit(limit)
    yield
    psept_torch.set_plan_cache_limit(limit)


@pytest.fixture
def image_folders(tmp_path, monkeypatch):
    """Works in a new folder that holds the empty folders `images` and `masks`."""
    monkeypatch.chdir(tmp_path)
    for name in ("images", "masks"):
        (tmp_path / name).mkdir()

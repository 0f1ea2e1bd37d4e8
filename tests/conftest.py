import os
import re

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


EMULATOR = "emulated_cuda"
HAS_EMULATOR = hasattr(torch.ops.psept, "_reverse_emulated_threads")
DEVICES = ["cpu", *[EMULATOR] * HAS_EMULATOR, *["cuda"] * torch.cuda.is_available()]
# The CUDA back end leaves these operators and files to ATen, so the emulator has nothing to run.
WITHOUT_KERNELS = {"psept", "ipsept", "rpsept", "irpsept", "test_transform.py", "test_warp.py"}


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="run just the tests that use a CUDA device")
    parser.addoption("--emulate", action="store_true", help="with --gpu, the emulator stands in")


def pytest_sessionstart(session):
    """Without these checks, the tests could pass on another route than the one asked for."""
    emulates = session.config.getoption("--emulate")
    on_gpu = session.config.getoption("--gpu") and not emulates
    if (emulates or os.environ.get("PSEPT_EMULATOR") == "1") and not HAS_EMULATOR:
        pytest.exit("the library has no emulator; run `make build`", 1)
    if (on_gpu or os.environ.get("PSEPT_CUDA") == "1") and not psept_torch.build_info()["cuda"]:
        pytest.exit("the library has no CUDA kernels; run `PSEPT_CUDA=1 make build`", 1)
    if on_gpu and not torch.cuda.is_available():
        pytest.exit("--gpu needs a CUDA device, and torch finds none", 1)
    if on_gpu and os.environ.get("PSEPT_CUDA_KERNELS") == "0":
        pytest.exit("--gpu tests the kernels, and PSEPT_CUDA_KERNELS=0 turns them off", 1)


@pytest.fixture(params=DEVICES)
def device(request):
    """The emulator runs the CUDA kernels on tensors of the CPU.

    cuDNN is held to full float32 and to one order of sums, which are not its defaults.
    """
    is_emulated = request.param == EMULATOR
    torch.ops.psept._set_backend(EMULATOR if is_emulated else "native")
    with torch.backends.cudnn.flags(enabled=True, deterministic=True, allow_tf32=False):
        yield "cpu" if is_emulated else request.param
    torch.ops.psept._set_backend("native")


@pytest.fixture(params=[torch.float32, torch.float64], ids=["float32", "float64"])
def dtype(request):
    return request.param


@pytest.fixture(params=["native", "aten"])
def backend(request, device):
    """The device's own kernels, or the route through ATen."""
    if request.param == "aten":
        torch.ops.psept._set_backend("aten")
    return request.param


@pytest.fixture(params=["native", "aten"])
def route(request):
    """On the CPU: the fused kernels, or the definition in ATen calls."""
    torch.ops.psept._set_backend(request.param)
    yield
    torch.ops.psept._set_backend("native")


def pytest_ignore_collect(collection_path, config):
    """With --gpu, pass over the files that use no device, whose imports a GPU host may lack."""
    if config.getoption("--gpu") and collection_path.suffix == ".py":
        uses_one = re.search(r"def test_\w+\([^)]*\bdevice\b", collection_path.read_text())
        return None if uses_one or collection_path.name == "test_gpu.py" else True
    return None


def pytest_collection_modifyitems(config, items):
    """Drops the cases that only repeat another's, and with --gpu all that are not on its device."""
    gpu = EMULATOR if config.getoption("--emulate") else "cuda"

    def is_wanted(item):
        params = item.callspec.params if hasattr(item, "callspec") else {}
        device, file = params.get("device"), item.path.name
        name = params["sample"].name if "sample" in params else params.get("name")
        is_in_aten = params.get("backend") == "aten" or {name, file} & WITHOUT_KERNELS
        if (device == EMULATOR and is_in_aten) or (device, file) == ("cpu", "test_cuda_kernels.py"):
            return False
        return device == gpu or file == "test_gpu.py" or not config.getoption("--gpu")

    # The slowest test takes minutes, and would keep one worker busy long after the others.
    items[:] = sorted(filter(is_wanted, items), key=lambda item: "aotinductor" not in item.name)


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

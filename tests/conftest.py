import hypothesis
import pytest
import torch

import psept_torch  # noqa: F401 (registers torch.ops.psept)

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


@pytest.fixture(params=["cpu", "cuda"] if torch.cuda.is_available() else ["cpu"])
def device(request):
    return request.param


@pytest.fixture(params=[torch.float32, torch.float64], ids=["float32", "float64"])
def dtype(request):
    return request.param


@pytest.fixture(params=["native", "aten", "emulated_cuda"])
def backend(request):
    """The device's own kernels, the ATen fallback, or the CUDA kernel bodies run on the CPU."""
    torch.ops.psept._set_backend(request.param)
    yield request.param
    torch.ops.psept._set_backend("native")


def pytest_collection_modifyitems(items):
    """Drops the cases for the emulated CUDA kernels whose operator has none, and takes ATen's."""
    without_kernels = {"psept", "ipsept", "rpsept", "irpsept", "moments", "from_moments"}
    without_kernels |= {"local_features", "texture_features"}

    def repeats_aten(item):
        params = item.callspec.params if hasattr(item, "callspec") else {}
        name = params["sample"].name if "sample" in params else params.get("name")
        return params.get("backend") == "emulated_cuda" and name in without_kernels

    items[:] = [item for item in items if not repeats_aten(item)]


@pytest.fixture
def empty_plan_cache():
    """Starts with no plans, and restores the cache's limit afterwards."""
    limit = torch.ops.psept._set_plan_cache_limit(0)
    torch.ops.psept._set_plan_cache_limit(limit)
    yield
    torch.ops.psept._set_plan_cache_limit(limit)

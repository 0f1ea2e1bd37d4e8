import os
import subprocess

import pytest


@pytest.fixture(scope="session")
def root(pytestconfig):
    return pytestconfig.rootpath


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """Runs a command outside the checkout, and returns its output, or its errors if it `fails`.

    Other keywords set variables.
    """
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    unset = {"CUDA_HOME", "CUDA_PATH", "PYTHONPATH", "TORCH_CUDA_ARCH_LIST"}
    unset |= {"PSEPT_CUDA", "PSEPT_EMULATOR"}
    inherited = {name: value for name, value in os.environ.items() if name not in unset}

    def run(*command, fails=False, **variables):
        result = subprocess.run(
            command, cwd=elsewhere, env=inherited | variables, capture_output=True, text=True
        )
        assert (result.returncode != 0) == fails, (result.stdout + result.stderr)[-6000:]
        return result.stderr if fails else result.stdout

    return run

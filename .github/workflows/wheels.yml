# Builds and tests a wheel for each torch that we support. This workflow has not run yet.
name: Wheels

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    name: torch ${{ matrix.torch }} on ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    # An old glibc lets the wheel run wherever torch's own does. An empty name means no container.
    container: ${{ matrix.system == 'ubuntu-24.04' && 'quay.io/pypa/manylinux_2_28_x86_64' || '' }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, macos-15]
        torch: ["2.11", "2.12", "2.13", "2.14", "2.15", "2.16"]
    env:
      TORCH: torch==${{ matrix.torch }}.*
      PSEPT_CUDA: "0"
      MACOSX_DEPLOYMENT_TARGET: "14.0"
      _PYTHON_HOST_PLATFORM: ${{ matrix.system == 'macos-15' && 'macosx-14.0-arm64' || 'linux-x86_64' }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        if: runner.os == 'macOS'
        with:
          python-version: "3.12"
      - name: Make an environment
        run: |
          python3.12 -m venv "$RUNNER_TEMP/env"
          echo "$RUNNER_TEMP/env/bin" >> "$GITHUB_PATH"
      - name: Install torch and the build tools
        run: |
          pip install "$TORCH" --index-url https://download.pytorch.org/whl/cpu
          pip install build ninja psutil "setuptools>=77" \
            'auditwheel; sys_platform == "linux"' 'patchelf; sys_platform == "linux"'
      - name: Build the wheel
        run: make wheel RUN=python INSTALLED=
      - name: Test the wheel, with the source out of the way
        run: |
          pip install "$(ls dist/*.whl)[files]" hypothesis pytest pytest-xdist scipy
          rm -r psept_torch
          python -m pytest -q -n auto tests/*/test_{kernels,ways,autograd,layers,texture,extract}.py
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-torch${{ matrix.torch }}-${{ matrix.system }}
          path: dist/*.whl

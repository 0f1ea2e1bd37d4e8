# Every target sets up what it needs. CONTRIBUTING.md says what each is for.
PYTHON ?= python3
VENV := .venv
JOBS := $(shell getconf _NPROCESSORS_ONLN)
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)
export MAX_JOBS ?= $(JOBS)

RUN := $(VENV)/bin/python
INSTALLED := $(VENV)/installed
LIBRARY := psept_torch/libpsept.so
TORCH = $(shell $(RUN) -c 'import importlib.util as u; print(u.find_spec("torch").submodule_search_locations[0])')
CLANG ?= clang++-16
CLANG_FLAGS = -std=c++20 -Wall -Wextra -Wno-psabi -DAT_PER_OPERATOR_HEADERS \
  -I $(CURDIR)/csrc -I $(CURDIR)/csrc/include -isystem $(TORCH)/include
CUDA_SETTING := build/cuda-setting
CSRC := $(shell find csrc -type f)
EMULATOR := tests/emulator/backend.cpp tests/emulator/emulator.h
tests_named = $(wildcard $(1:%=$(CURDIR)/tests/*/test_%.py))
CXX_CODE := $(shell find csrc examples tests -name '*.h' -o -name '*.cpp' -o -name '*.cu')

.PHONY: demo test test-quick build bench docs paper lint lint-workflows lint-page format tidy check-clang test-libtorch test-install
.PHONY: real-data test-targets test-gpu test-gpu-rest test-oldest wheel inspect-cuda sanitize clean FORCE

demo: build
	$(RUN) -m psept_torch train

# Idle OpenMP threads would spin, and take the cores from the other workers.
PYTEST := PSEPT_EMULATOR=1 OMP_WAIT_POLICY=passive $(RUN) -m pytest -q -n auto --dist worksteal
test: build
	$(PYTEST) $(ARGS)

QUICK_TESTS := kernels ways texture embedding tensor_disks shared_images fit_disk objects profiles odd_input types errors modules layers
test-quick: build
	$(PYTEST) $(call tests_named,$(QUICK_TESTS)) -k "not aten and not cuda and not opcheck" $(ARGS)

build: $(LIBRARY)

# These use the Python that is there, which is that of .venv only if .venv exists. They leave a
# library of their own behind, so the next `make build` must not take it for its own.
test-gpu-rest: REST := --rest
test-gpu test-gpu-rest:
	@rm -f $(CUDA_SETTING)
	PYTHONPATH="$(CURDIR)$${PYTHONPATH:+:$$PYTHONPATH}" $(PYTHON) -m tools.gpu_run $(REST) $(ARGS)

# The readers and the commands, beside the oldest libraries that pyproject.toml allows.
OLDEST := build/oldest
FILE_TESTS := image_files mask_files stack_files misleading_files instrument_files extract plates slides view sklearn
test-oldest: build $(OLDEST)
	PYTHONPATH=$(CURDIR)/$(OLDEST) $(PYTEST) $(call tests_named,$(FILE_TESTS)) $(ARGS)

# The tests use pandas and OpenCV too, in whichever releases suit that NumPy. The oldest zarr
# does not state which numcodecs it needs.
$(OLDEST): pyproject.toml | $(INSTALLED)
	rm -rf $@
	$(VENV)/bin/uv pip install --quiet --python $(RUN) --target $@.partial --exact \
	  $$($(RUN) -m tools.oldest_extras) pandas opencv-python-headless 'numcodecs<0.16'
	mv $@.partial $@

# torch brings its own libraries, so auditwheel leaves them out. `make wheel RUN=python INSTALLED=`
# builds for the torch of another Python, which needs setuptools, ninja and build, and on Linux
# auditwheel and patchelf.
TORCH_MINOR = $(shell $(RUN) -c 'import importlib.metadata as m; print(*m.version("torch").split(".")[:2], sep=".")')
wheel: $(INSTALLED)
	rm -rf build/wheel build/lib.*
	$(RUN) -m build --wheel --no-isolation --outdir build/wheel \
	  -C--build-option=egg_info -C--build-option=--tag-build=+torch$(TORCH_MINOR)
ifeq ($(shell uname),Linux)
	$(RUN) -m auditwheel repair --wheel-dir dist build/wheel/*.whl \
	  --exclude 'libtorch*' --exclude 'libc10*' --exclude 'libcudart*'
else
	mkdir -p dist && cp build/wheel/*.whl dist
endif

inspect-cuda: build
	$(RUN) -m tools.inspect_cuda

bench: build
	$(RUN) -m benchmarks $(ARGS)

paper: build
	cd examples && $(CURDIR)/$(RUN) -m paper $(if $(DATA),--data-dir $(abspath $(DATA))) $(ARGS)

# A warning, such as a dead link, is an error. The README is the site's first page.
docs: build
	$(RUN) -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site
	cp build/site/README.html build/site/index.html

real-data: build
	PYTHONPATH=examples $(RUN) -m real_data $(if $(DATA),--data-dir $(DATA)) $(ARGS)

test-libtorch: build
	$(RUN) -m pytest -q tests/integration/test_libtorch.py $(ARGS)

test-install: build
	$(RUN) -m pytest -q tests/integration/test_install.py $(ARGS)

# The CPU's algorithms need no torch, so they can be built for other processors in a minute or two.
TARGET_SOURCES := tests/targets/driver.cpp csrc/plan/cache.cpp $(wildcard csrc/math/*.cpp) \
  $(filter-out csrc/cpu/targets/%,$(shell find csrc/cpu -mindepth 2 -name '*.cpp'))
test-targets: build build/targets/neon build/targets/avx512
	$(PYTEST) tests/integration/test_targets.py $(ARGS)

build/targets/neon: TARGET := --target=aarch64-linux-gnu -static -DPSEPT_INSTRUCTION_SET=kBaseline csrc/cpu/targets/baseline.cpp
build/targets/avx512: TARGET := -DPSEPT_INSTRUCTION_SET=kAvx512 tests/targets/emulated_avx512.cpp
build/targets/%: $(CSRC) $(wildcard tests/targets/*.cpp) | $(INSTALLED)
	@mkdir -p $(@D)
	$(CLANG) -O2 -fno-math-errno $(CLANG_FLAGS) $(TARGET) $(TARGET_SOURCES) -o $@

# Python is not instrumented, so the runtime is preloaded and leaks are not reported. With libstdc++
# preloaded too, the sanitizer can find the function that throws exceptions.
SANITIZED := build/sanitize
SANITIZER_FLAGS := -O1 -g1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS
SANITIZED_TESTS := kernels ways texture embedding instruction_sets transform geometry tensor_disks shared_images fused fit_disk moments objects object_table object_pixels profiles warp alignment odd_input types errors random_calls plan_cache cuda_kernels
sanitize: build
	cmake -S . -B $(SANITIZED) -G Ninja -DCMAKE_PREFIX_PATH=$(TORCH) -DPSEPT_EMULATOR=ON -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS="$(SANITIZER_FLAGS)"
	cmake --build $(SANITIZED) --parallel $(MAX_JOBS)
	rm -rf $(SANITIZED)/psept_torch && cp -r psept_torch $(SANITIZED) && cp $(SANITIZED)/libpsept.so $(SANITIZED)/psept_torch
	cd $(SANITIZED) && ASAN_OPTIONS=detect_leaks=0 \
	  LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	  $(CURDIR)/$(RUN) -m pytest -q -n auto --capture=sys -o pythonpath="$(SANITIZED) tests ." $(call tests_named,$(SANITIZED_TESTS)) $(ARGS)

lint: $(INSTALLED)
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	@$(VENV)/bin/clang-format --dry-run --Werror $(CXX_CODE)
	$(VENV)/bin/mypy

lint-workflows:
	actionlint

lint-page:
	biome ci --error-on-warnings

format: $(INSTALLED)
	$(VENV)/bin/ruff check --fix-only
	$(VENV)/bin/ruff format
	@$(VENV)/bin/clang-format -i $(CXX_CODE)

tidy: $(INSTALLED)
	@printf '%s\n' $(filter %.cpp,$(CSRC) $(EMULATOR)) | xargs -P $(MAX_JOBS) -I {} $(VENV)/bin/clang-tidy --quiet {} -- \
	  $(CLANG_FLAGS)

# As setup.py joins them: for this machine, and as a Mac sees them, with arm64, libc++ and Apple's
# integer types. Some errors of the vector ABI show only once code is generated.
AS_ON_A_MAC = --target=aarch64-linux-gnu -nostdinc++ -isystem $(shell $(CLANG) -print-resource-dir)/../../../include/c++/v1 \
  -include tests/targets/apple_types.h
check-clang: build
	for flags in "" "$(AS_ON_A_MAC)"; do \
	  ls build/units/*.cpp csrc/cpu/targets/*.cpp tests/emulator/backend.cpp | xargs -P $(MAX_JOBS) -n 1 $(CLANG) -S -emit-llvm -o /dev/null -Werror $(CLANG_FLAGS) $$flags || exit; \
	done

clean:
	rm -rf build dist docs/gallery outputs psept_torch/libpsept.*

$(INSTALLED): requirements-dev.txt
	$(PYTHON) -m venv $(VENV)
	$(RUN) -m pip install -r requirements-dev.txt
	$(RUN) -c 'import site; print("$(CURDIR)", file=open(site.getsitepackages()[0] + "/psept_torch.pth", "w"))'
	touch $@

# It is rewritten only when PSEPT_CUDA changes, which then rebuilds the library.
$(CUDA_SETTING): FORCE
	@mkdir -p $(@D)
	@echo "$(PSEPT_CUDA)" | cmp -s - $@ || echo "$(PSEPT_CUDA)" > $@

$(LIBRARY): $(CSRC) $(EMULATOR) setup.py $(INSTALLED) $(CUDA_SETTING)
	PSEPT_EMULATOR=1 $(RUN) setup.py --quiet build_ext --inplace
	touch $@

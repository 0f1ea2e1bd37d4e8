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
CSRC := $(shell find csrc -type f)
CXX_CODE := $(shell find csrc examples -name '*.h' -o -name '*.cpp' -o -name '*.cu')

.PHONY: demo test build bench paper lint format tidy test-libtorch test-install sanitize clean

demo: build
	$(RUN) examples/train.py

# Idle OpenMP threads would spin, and take the cores from the other workers.
test: build
	OMP_WAIT_POLICY=passive $(RUN) -m pytest -q -n auto --dist worksteal $(ARGS)

build: $(LIBRARY)

bench: build
	$(RUN) -m benchmarks $(ARGS)

paper: build
	cd examples && $(CURDIR)/$(RUN) -m paper $(if $(DATA),--data-dir $(abspath $(DATA))) $(ARGS)

test-libtorch: build
	$(RUN) -m pytest -q tests/integration/test_libtorch.py $(ARGS)

test-install: build
	$(RUN) -m pytest -q tests/integration/test_install.py $(ARGS)

# Python is not instrumented, so the runtime is preloaded and leaks are not reported. With libstdc++
# preloaded too, the sanitizer can find the function that throws exceptions.
SANITIZED := build/sanitize
SANITIZER_FLAGS := -O1 -g1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS
SANITIZED_TESTS := kernels instruction_sets transform geometry tensor_disks objects odd_input types errors random_calls plan_cache
sanitize: build
	cmake -S . -B $(SANITIZED) -G Ninja -DCMAKE_PREFIX_PATH=$(TORCH) -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS="$(SANITIZER_FLAGS)"
	cmake --build $(SANITIZED) --parallel $(MAX_JOBS)
	rm -rf $(SANITIZED)/psept_torch && cp -r psept_torch $(SANITIZED) && cp $(SANITIZED)/libpsept.so $(SANITIZED)/psept_torch
	cd $(SANITIZED) && ASAN_OPTIONS=detect_leaks=0 \
	  LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	  $(CURDIR)/$(RUN) -m pytest -q -n auto --capture=sys -o pythonpath=$(SANITIZED) $(SANITIZED_TESTS:%=$(CURDIR)/tests/test_%.py) $(ARGS)

lint: $(INSTALLED)
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	@$(VENV)/bin/clang-format --dry-run --Werror $(CXX_CODE)
	$(VENV)/bin/mypy

format: $(INSTALLED)
	$(VENV)/bin/ruff check --fix-only
	$(VENV)/bin/ruff format
	@$(VENV)/bin/clang-format -i $(CXX_CODE)

tidy: $(INSTALLED)
	@printf '%s\n' $(filter %.cpp,$(CSRC)) | xargs -P $(MAX_JOBS) -I {} $(VENV)/bin/clang-tidy --quiet {} -- \
	  -std=c++20 -Wall -Wextra -Wno-psabi -DAT_PER_OPERATOR_HEADERS -I $(CURDIR)/csrc -I $(CURDIR)/csrc/include -isystem $(TORCH)/include

clean:
	rm -rf build outputs psept_torch/libpsept.*

$(INSTALLED): requirements-dev.txt
	$(PYTHON) -m venv $(VENV)
	$(RUN) -m pip install -r requirements-dev.txt
	$(RUN) -c 'import site; print("$(CURDIR)", file=open(site.getsitepackages()[0] + "/psept_torch.pth", "w"))'
	touch $@

$(LIBRARY): $(CSRC) setup.py $(INSTALLED)
	$(RUN) setup.py --quiet build_ext --inplace
	touch $@

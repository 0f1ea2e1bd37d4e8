# Every target sets up what it needs. CONTRIBUTING.md says what each is for.
PYTHON ?= python3
VENV := .venv
JOBS := $(shell getconf _NPROCESSORS_ONLN)
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)
export MAX_JOBS ?= $(JOBS)

RUN := $(VENV)/bin/python
INSTALLED := $(VENV)/installed
LIBRARY := psept_torch/libpsept.so
CSRC := $(shell find csrc -type f)
CXX_CODE := $(shell find csrc examples -name '*.h' -o -name '*.cpp' -o -name '*.cu')

.PHONY: demo test build bench lint format tidy clean

demo: build
	$(RUN) examples/train.py

test: build
	$(RUN) -m pytest -q -n auto $(ARGS)

build: $(LIBRARY)

bench: build
	$(RUN) -m benchmarks $(ARGS)

lint: $(INSTALLED)
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/clang-format --dry-run --Werror $(CXX_CODE)
	$(VENV)/bin/mypy

format: $(INSTALLED)
	$(VENV)/bin/ruff check --fix-only
	$(VENV)/bin/ruff format
	$(VENV)/bin/clang-format -i $(CXX_CODE)

tidy: $(INSTALLED)
	$(RUN) tools/tidy.py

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

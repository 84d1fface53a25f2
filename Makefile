PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --constraint constraints.txt --editable
RUNTIME := .venv/.runtime
DEVELOPMENT := .venv/.development
GPU_TESTS := $(patsubst %,tests/test_%.py,contract oracles peers kernels cuda_path second_device)

.PHONY: demo test lint resolve reference test-gpu benchmark

$(BIN)/python:
	@$(PYTHON) scripts/check_python.py
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

$(RUNTIME): pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing seizgpu into .venv. With CUDA's libraries, torch is a download of about 3 GB."
	$(INSTALL) .
	@touch $@

$(DEVELOPMENT): pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing seizgpu and the tools that test it into .venv."
	$(INSTALL) ".[dev]"
	@touch $@ $(RUNTIME)

demo: $(RUNTIME)
	$(BIN)/seizgpu demo

test: $(DEVELOPMENT)
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

# With a CUDA device, the same tests also run the kernels, the verbs and the models on it.
test-gpu: $(DEVELOPMENT)
	@$(BIN)/python -c "from seizgpu._devices import resolve_device; resolve_device('cuda')"
	@$(BIN)/pytest $(GPU_TESTS); status=$$?; \
	$(BIN)/python -m benchmarks.gpu --tests-status $$status $(if $(EEG),--folder "$(EEG)") && exit $$status

lint: $(DEVELOPMENT)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# From package metadata alone: the pins and each extra, for every Python and platform.
resolve: $(DEVELOPMENT)
	$(BIN)/python scripts/check_resolution.py

reference: $(DEVELOPMENT)
	$(BIN)/python scripts/build_reference.py

# EEG is a folder of EDF files, such as a CHB-MIT patient's.
benchmark: $(DEVELOPMENT)
	$(BIN)/python -m benchmarks.features "$(EEG)" --lengths 64 256 1280 4097 40000
	$(BIN)/python -m benchmarks.command "$(EEG)"
	$(BIN)/python -m benchmarks.host "$(EEG)"

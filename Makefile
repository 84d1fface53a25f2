PYTHON ?= python3
BIN := .venv/bin
INSTALLER := $(BIN)/python -m pip install --disable-pip-version-check
INSTALL := $(INSTALLER) --constraint constraints.txt --editable
RUNTIME := .venv/.runtime
DEVELOPMENT := .venv/.development
GPU_TESTS := tests/functional tests/kernels/test_backends.py tests/kernels/test_cuda_path.py tests/nn/test_engine.py \
	tests/cli/test_second_device.py
QUICK_TESTS := tests/test_layout.py tests/data/annotations tests/data/preprocessing tests/data/store \
	tests/data/readers/test_edf.py tests/data/readers/test_messy_signals.py tests/data/readers/test_mne.py \
	tests/functional/test_oracles.py tests/models/test_checkpoints.py tests/evaluation/test_splits.py \
	tests/evaluation/test_alarms.py tests/detection/test_event_rule.py tests/detection/test_counting.py

.PHONY: demo test test-quick lint resolve docs test-gpu benchmark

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

# Reading, the default features against their oracles, the released formats, the splits and the scoring.
test-quick: $(DEVELOPMENT)
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(QUICK_TESTS)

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

# The manual as a site in site/. A broken link fails it.
docs: $(DEVELOPMENT)
	$(BIN)/zensical build --strict --clean

# EEG is a folder of EDF files, such as a CHB-MIT patient's.
benchmark: $(DEVELOPMENT)
	$(BIN)/python -m benchmarks.features "$(EEG)" --lengths 64 256 1280 4097 40000
	$(BIN)/python -m benchmarks.command "$(EEG)"
	$(BIN)/python -m benchmarks.host "$(EEG)"

PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test lint test-gpu benchmark

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: $(INSTALLED)
	$(BIN)/seizgpu demo

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# With a CUDA device, the same tests also run the torch and Triton backends on it.
test-gpu: $(INSTALLED)
	$(BIN)/python -c "import torch; assert torch.cuda.is_available(), 'torch finds no CUDA device'"
	$(BIN)/pytest tests/test_contract.py tests/test_oracles.py tests/test_kernels.py tests/test_cuda_path.py
	$(BIN)/python -m benchmarks.gpu $(if $(EEG),--folder "$(EEG)")

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# EEG is a folder of EDF files, such as a CHB-MIT patient's.
benchmark: $(INSTALLED)
	$(BIN)/python -m benchmarks.features "$(EEG)" --lengths 64 256 1280 4097 40000
	$(BIN)/python -m benchmarks.command "$(EEG)"

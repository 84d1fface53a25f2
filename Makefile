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

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# EEG is a folder of EDF files, such as a CHB-MIT patient's.
benchmark: $(INSTALLED)
	$(BIN)/python -m benchmarks.features "$(EEG)" --lengths 64 256 1280 4097 40000
	$(BIN)/python -m benchmarks.command "$(EEG)"

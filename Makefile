PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test test-bounds lint plain-kernels limit-kernels benchmark

run: $(VENV)/.run
	$(BIN)/mgsim simulate dc_microgrid
	$(BIN)/mgsim plot outputs/dc_microgrid-dp.h5

test: $(VENV)/.dev
	$(MAKE) --no-print-directory --jobs 3 lint plain-kernels limit-kernels
	$(BIN)/pytest -q -n 3 --dist worksteal

test-bounds: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -n 2 tests/components tests/dispatch tests/plant tests/scheduling tests/ems

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

plain-kernels: $(VENV)/.dev
	$(BIN)/python -m tests.kernels

limit-kernels: $(VENV)/.dev
	$(BIN)/python -m tests.kernels limits

benchmark: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	touch $@ $(VENV)/.run

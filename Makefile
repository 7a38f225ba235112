# Every target makes its own environment in .venv. It needs Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow test-lowest lint reference bench sweep clean

demo: $(VENV)/.base
	$(BIN)/oflow solve configs/wind_ieee30.yaml

test: $(VENV)/.dev
	@$(BIN)/python -m compileall -q oflow
	@$(BIN)/oflow solve configs/ieee30.yaml -o $(VENV)/warm-up.h5 > /dev/null  # compiles kernels once
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m slow

# Every dependency at the lowest version that pyproject.toml allows, in an environment of its own.
test-lowest:
	$(PYTHON) tests/lowest_versions.py $(VENV)/lowest -n auto --maxprocesses 4

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

reference: $(VENV)/.dev
	$(BIN)/python docs/reference/generate.py

# An installed package is byte-compiled, so time it that way, whatever the environment says.
bench: $(VENV)/.dev
	$(BIN)/python -m compileall -q oflow
	$(BIN)/python -m benchmarks.day

sweep: $(VENV)/.dev
	$(BIN)/python -m benchmarks.pglib

clean:
	rm -rf $(VENV) build dist .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "oflow needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	@echo "Installing oflow in $(VENV); the first time takes a minute or two."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@$(BIN)/python -m compileall -q oflow
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	@echo "Installing oflow and its test tools in $(VENV); the first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.base

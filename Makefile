# Every target makes its own environment in $(VENV) first.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The linear algebra here is tiny, and idle BLAS threads only slow the workers down.
export OMP_NUM_THREADS ?= 1
# What `make validate` runs. Choose some with: make validate STUDIES="blame families"
STUDIES ?= true_solution blame families solver_error arithmetic rewriting diagnosis diagnosis.solvers validation

.PHONY: demo test test-slow lint docs paper validate bench package oldest

demo: $(VENV)/.installed
	$(BIN)/harness demo

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m slow

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --quiet

paper: $(VENV)/.installed
	$(BIN)/python -m experiments.paper

validate: $(VENV)/.installed
	for study in $(STUDIES); do $(BIN)/python -m experiments.$$study || exit; done

bench: $(VENV)/.installed-dev
	$(BIN)/python -m experiments.benchmarks

package: $(VENV)/.installed-dev
	rm -rf dist
	$(BIN)/python -m build

oldest:
	PYTHON=$(PYTHON) bash .ci/oldest

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $(VENV)/.installed $@

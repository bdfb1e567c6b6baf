# Each target sets up what it needs in .venv, with pip. Python 3.11 or later is required.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install -q
EXTRAS := ibm,dask,evt,qdk,qir,test

.PHONY: demo quick test lint bench studies install-check clean

demo: $(VENV)/.base
	$(BIN)/python examples/demo.py

PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -p no:benchmark -q -rs

quick: $(VENV)/.test
	$(PYTEST) -m "not slow"

test: $(VENV)/.test
	$(PYTEST)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# BENCH selects some of them, as in: make bench BENCH=benchmarks/test_baseline.py
BENCH ?= benchmarks
bench: $(VENV)/.bench
	mkdir -p build
	$(BIN)/python -m pytest $(BENCH) -q --benchmark-columns=min,rounds --benchmark-json=build/bench.json

studies: $(VENV)/.base
	$(BIN)/python examples/studies/make_all.py build/studies

# The oldest releases go on PYTHON, which must be 3.11 or 3.12, and the newest on NEW_PYTHON.
NEW_PYTHON ?= python3.13
install-check:
	PYTHON=$(PYTHON) NEW_PYTHON=$(NEW_PYTHON) bash .ci/install-check

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("qcompile needs Python 3.11 or later: set PYTHON" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(INSTALL) -e ".[$(EXTRAS)]"
	touch $(VENV)/.base $@

$(VENV)/.lint: $(VENV)/.test
	$(INSTALL) -e ".[lint]"
	touch $@

$(VENV)/.bench: $(VENV)/.test
	$(INSTALL) -e ".[bench]"
	touch $@

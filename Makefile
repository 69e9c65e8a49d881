PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv-oldest
# Pins that stand in for a lower bound. Another torch takes gigabytes, so that is left to `make test-oldest INSTEAD=`.
INSTEAD ?= $(shell grep '^torch==' constraints.txt)
TESTS ?= -n 2

.PHONY: install demo test test-oldest lint docs

install: .venv/installed

# The product alone, which is all that the demo needs.
.venv/product: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/installed: .venv/product
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@

demo: .venv/product
	$(BIN)/railmpc demo

test: install
	$(BIN)/pytest -q -n 2

test-oldest:
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python tests/oldest.py $(INSTEAD) > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/pip install --quiet -c $(OLDEST)/constraints.txt -e ".[gurobi,scip,dask,realtime]" hypothesis pytest pytest-xdist xlwt
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/numba $(OLDEST)/bin/pytest -q $(TESTS)

docs: install
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

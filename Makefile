PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install

.PHONY: demo test thorough lint docs benchmarks summaries

# A real study on a local Dask cluster. It leaves a table and a figure in results/.
demo: $(VENV)/.installed
	$(BIN)/mcsim run dt2010/table1a cluster.workers=2

test: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q mcsim
	$(BIN)/python -m pytest -n 2 --dist loadgroup --no-loadscope-reorder $(PYTEST_FLAGS)

thorough:
	$(MAKE) test PYTEST_FLAGS="-m thorough $(PYTEST_FLAGS)"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev
	$(BIN)/python docs/_ext/build.py

benchmarks: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/run.py

# What `mcsim list` says of the built-ins, copied from their code.
summaries: $(VENV)/.installed
	$(BIN)/python -m mcsim.cli.summaries

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml mcsim/core/release.py | $(BIN)/python
	$(INSTALL) --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml mcsim/core/release.py | $(BIN)/python
	$(INSTALL) --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

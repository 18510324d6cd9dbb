PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-long test-vendors test-oldest lint reproduce bench

run: $(VENV)/.with-core
	$(BIN)/lyapctl run configs/bell.yaml --check
	$(BIN)/lyapctl run configs/ions.yaml --check

test: $(VENV)/.with-test
	$(BIN)/pytest -n auto -m "not long" $(ARGS)

test-long: $(VENV)/.with-test
	$(BIN)/pytest -n auto -m long $(ARGS)

# Against the machine makers' own emulators, whose libraries cannot share a venv with Dask.
test-vendors:
	$(MAKE) VENV=$(VENV)-vendors $(VENV)-vendors/.with-vendors
	$(VENV)-vendors/bin/pytest tests/vendors $(ARGS)

test-oldest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python .venv-oldest
	$(BIN)/uv pip install --quiet --python .venv-oldest --resolution lowest-direct --editable ".[test]"
	.venv-oldest/bin/pytest -n auto $(ARGS)

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reproduce: $(VENV)/.with-core
	$(BIN)/lyapctl reproduce all

bench: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp file for each extra; "core" is the package alone.
$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter core,$*),,[$*])"
	@touch $@

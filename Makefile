PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -m "not packaging" -n 3 --dist loadfile
DASHBOARD := $(wildcard tests/tools/test_dashboard*.py)
OPERATIONS := tests/chaos tests/operations

.PHONY: run kernels test test-dashboard test-operations lint test-packaging bench accuracy reproduce chaos clean

run: $(VENV)/.installed ## Serve on port 8000, with the data in ./olspice-data
	@exec $(BIN)/olspice serve $(ARGS)

kernels: $(VENV)/.installed-test ## Once, or each test process would compile them
	$(BIN)/python -m estimator.warm_up

test: kernels
	$(PYTEST) $(addprefix --ignore ,$(DASHBOARD) $(OPERATIONS)) $(ARGS)

test-dashboard: kernels ## In Chromium, at desktop and phone size
	$(PYTEST) $(DASHBOARD) $(ARGS)

test-operations: kernels ## Crashes, failovers, clusters, full stores and upgrades
	$(PYTEST) $(OPERATIONS) $(ARGS)

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-packaging: $(VENV)/.installed-test ## make run, the wheel, git, the small client and the Dockerfile
	$(BIN)/pytest -m packaging -n 2 $(ARGS)

bench: $(VENV)/.installed-bench ## Needs wrk for the HTTP rows
	$(BIN)/python -m benchmarks $(ARGS)

accuracy: $(VENV)/.installed-bench ## Every estimate beside its peers
	$(BIN)/python -m benchmarks.accuracy $(ARGS)

reproduce: $(VENV)/.installed-examples ## Redraw the paper's figures
	$(BIN)/python -m benchmarks.paper $(ARGS)

chaos: $(VENV)/.installed-test ## 200 faults each: on one Redis, with failovers, and on a cluster
	$(BIN)/python -m tests.chaos $(ARGS)

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('olspice needs Python 3.11 or later: try make PYTHON=python3.12')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@ $(VENV)/.installed

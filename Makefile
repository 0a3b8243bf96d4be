# Each target sets up what it needs, in .venv. Python 3.11 or later is all that must be there.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test bench lint install-check clean

demo: $(VENV)/.has-product
	$(BIN)/aerotwin demo $(ARGS)

test: $(VENV)/.has-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 $(ARGS)

# All benchmarks, or some: make bench ARGS="ingest fleet"
bench: $(VENV)/.has-dev $(VENV)/.has-bench
	$(BIN)/python -m tests.benchmarks $(ARGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Installs a wheel, and the last commit by its git URL, outside the checkout, and runs each.
install-check: $(VENV)/.has-dev
	$(BIN)/python -m tests.install_check

clean:
	rm -rf $(VENV) build dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache .hypothesis

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "aerotwin needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/.has-product

PYTHON ?= python3
VENV ?= .venv
PEERS ?= .venv-peers
OLDEST ?= .venv-oldest
SKFOLIO ?= .venv-skfolio
BIN := $(VENV)/bin

.PHONY: demo test test-oldest test-skfolio lint docs peers benchmarks

demo: $(VENV)/.product
	$(BIN)/python -m backtest run demo --report html,pdf

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4

test-oldest: $(OLDEST)/.installed
	$(OLDEST)/bin/python -m pytest -n auto --maxprocesses 4

test-skfolio: $(SKFOLIO)/.installed
	$(SKFOLIO)/bin/python -m pytest -m skfolio $$(grep -rl --include='*.py' mark.skfolio tests)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	for name in api tutorial pictures; do $(BIN)/python -m docs.tools.$$name || exit 1; done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	@touch $@ $(VENV)/.product

$(OLDEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) .ci/oldest.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet --no-compile --constraint $(OLDEST)/constraints.txt --editable '.[dev]'
	@touch $@

# skfolio installs cvxpy-base over cvxpy's files, so it gets environments of its own.
$(SKFOLIO)/.installed: pyproject.toml
	$(PYTHON) -m venv $(SKFOLIO)
	$(SKFOLIO)/bin/python -m pip install --quiet --no-compile --editable . \
	  skfolio pytest hypothesis markdown-it-py pypdfium2
	@touch $@

peers: $(PEERS)/.installed

$(PEERS)/.installed: pyproject.toml
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --no-compile --editable . \
	  skfolio quantstats bt cvxportfolio alphalens-reloaded
	@touch $@

benchmarks: $(VENV)/.dev peers
	@missed=0; \
	for name in walk_forward solver hard robust mandates markets waiting loading sweep \
	    measures risk orders volatility_target; do \
	  $(BIN)/python -m benchmarks.$$name || missed=1; done; \
	for name in engine costs baselines report signals; do \
	  $(PEERS)/bin/python -m benchmarks.$$name || missed=1; done; \
	exit $$missed

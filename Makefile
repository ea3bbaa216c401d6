PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo table5 test test-slow lint wheel-check

demo: .venv/installed  ## The whole job on synthetic trips, offline
	$(BIN)/python -m analysis demo

table5: .venv/installed  ## The real run; BUILD="--source DIR" passes flags to the build
	$(BIN)/python -m pipeline build $(BUILD)
	$(BIN)/python -m analysis table5
	$(BIN)/python -m analysis maps

test: .venv/installed-test
	@$(BIN)/python -m tests.browser
	$(BIN)/python -m pytest -n auto --maxprocesses 4

test-slow: .venv/installed-test  ## Full-size months
	$(BIN)/python -m pytest -m slow

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: $(BIN)/python
	PYTHON=$(abspath $(BIN))/python bash .ci/check-wheel

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed. Try: make PYTHON=python3.12 $(MAKECMDGOALS)"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	@touch $@ .venv/installed

PYTHON ?= python3
BIN := .venv/bin

NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
# venv writes `activate` last, so an environment without it was left half-made.
WHOLE := test -f $(BIN)/activate && $(BIN)/python $(NEW_ENOUGH) 2>/dev/null
VENV_IF_UNUSABLE := $(shell $(WHOLE) && $(BIN)/python -c 'import pip' 2>/dev/null || echo venv)

.PHONY: demo table5 test test-slow lint notebooks wheel-check lowest-check venv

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

lint: .venv/installed-test node_modules/.installed  ## The only target that needs Node
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

notebooks: .venv/installed-test  ## Run the notebooks, and keep their outputs
	$(BIN)/python -m tests.notebooks

wheel-check: $(VENV_IF_UNUSABLE)  ## The wheel and a git URL, each in a clean environment
	PYTHON=$(abspath $(BIN))/python bash .ci/check-install wheel git

lowest-check: $(VENV_IF_UNUSABLE)  ## The wheel, with the oldest dependencies that it allows
	PYTHON=$(abspath $(BIN))/python bash .ci/check-install lowest

venv:
	@$(WHOLE) || $(PYTHON) $(NEW_ENOUGH) || \
		{ echo "Python 3.11 or later is needed. Try: make PYTHON=python3.12 $(MAKECMDGOALS)"; exit 1; }
	@$(WHOLE) && $(BIN)/python -m ensurepip --default-pip >/dev/null || $(PYTHON) -m venv --clear .venv

.venv/installed: pyproject.toml $(VENV_IF_UNUSABLE)
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-test: pyproject.toml $(VENV_IF_UNUSABLE)
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	@touch $@ .venv/installed

node_modules/.installed: package.json package-lock.json
	@command -v npm >/dev/null || \
		{ echo "Checking the pages' JavaScript needs Node 18 or later, and npm. Try: apt-get install nodejs npm"; exit 1; }
	npm ci --ignore-scripts --no-audit --no-fund
	@touch $@

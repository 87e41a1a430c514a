PYTHON ?= python3
BIN := .venv/bin
# Compiled bytecode halves the start-up time of Prefect's server.
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --constraints constraints.txt
COMPILE := $(BIN)/python -m compileall -q cli config connectors flows report schemas sql transforms ui
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder

.PHONY: demo install test test-live quick lint constraints docs peers

demo: install
	$(BIN)/reorder demo

install: .venv/installed

test: .venv/installed-dev
	$(COMPILE)
	$(PYTEST) -m "not live"

test-live: .venv/installed-dev
	$(COMPILE)
	$(PYTEST) -m live

quick: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 -m "not slow and not live"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright
	$(BIN)/lint-imports --no-cache --no-logo

docs: install
	$(BIN)/python -P -m reorder.config.manual > docs/settings.md
	$(BIN)/python -P -m reorder.schemas.dictionary > docs/data.md

# statsforecast needs an older pandas than the tests use, so the benchmark's peers have an environment of their own.
peers: | $(BIN)/uv
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-peers
	$(BIN)/uv pip install --quiet --python .venv-peers/bin/python statsforecast pyarrow

constraints: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml --output-file constraints.txt

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	$(COMPILE)
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable ".[dev]"
	$(COMPILE)
	touch $@

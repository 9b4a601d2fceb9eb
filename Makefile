# Each target makes the virtual environment it needs. Options go in ARGS:
#   make run ARGS="--port 9000"    make test ARGS="tests/api -x"

VENV ?= .venv
BIN := $(VENV)/bin
IS_RECENT := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for name in python3 python python3.14 python3.13 python3.12 python3.11; do \
	$$name -c '$(IS_RECENT)' 2>/dev/null && echo $$name && break; done)

INSTALLER ?= $(BIN)/python -m pip install

# Three folders make one package, so an editable install is a tree of links to their files.
EDITABLE := --config-settings editable_mode=strict --editable
SOURCES := find app data solvers -type f -not -path '*/__pycache__/*'

# A file's tests share services, and so do a folder's: keep files whole, and in order.
# ARGS="-n 0" runs in one process, as a debugger needs.
IN_PARALLEL := -n logical --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: run test docs lint wheel install install-dev install-clients clean FORCE

run: install
	exec $(BIN)/kfolio serve $(ARGS)

test: install-dev
	$(BIN)/python -m pytest $(IN_PARALLEL) $(ARGS)

# Rewrites the manual's outputs, plots and reference tables.
docs: install-dev
	$(BIN)/python -m pytest -q --rewrite-docs tests/usage/test_docs_reference.py \
		tests/usage/test_docs_examples.py -k "is_current or what_the_page_shows"

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# setuptools packs whatever an earlier build has left in build/lib.
wheel: install
	rm -rf build/lib build/plain
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir build/plain .
	$(BIN)/python -m kfolio.shipping build/plain/*.whl dist

install: $(VENV)/.installed
install-dev: $(VENV)/.installed-dev
install-clients: build/clients/.installed

clean:
	rm -rf $(VENV) build dist .hypothesis .schemathesis .*_cache

$(BIN)/pip:
	$(or $(PYTHON),$(error kfolio needs Python 3.11 or later. Name one with PYTHON=...)) -m venv $(VENV)

# Rewritten only when a file has been added or removed, which is when the links must be made again.
build/sources: FORCE
	@mkdir -p build && $(SOURCES) | sort > $@.new && (cmp -s $@.new $@ || cp $@.new $@)

$(VENV)/.installed: pyproject.toml build/sources | $(BIN)/pip
	$(INSTALLER) $(EDITABLE) ".[pandas,parquet,plots]"
	touch $@

$(VENV)/.installed-dev: pyproject.toml build/sources | $(BIN)/pip
	$(INSTALLER) $(EDITABLE) ".[dev]"
	touch $@ $(VENV)/.installed

# The generators of docs/clients.md, for its test. They stay apart, since one needs an older httpx.
build/clients/.installed: | $(BIN)/pip
	$(INSTALLER) --target $(@D) "openapi-python-client>=0.29"
	npm install --prefix $(@D) --no-audit --no-fund openapi-typescript@7 openapi-fetch@0.17 typescript@5
	touch $@

PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python .venv
LOWEST := .venv/lowest
NEEDS := $(BIN)/python -m tests.support.needs
IS_RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
NODE_FOLDERS := clients/typescript tests/dashboard
BENCHMARKS := costs library processors start_up models service fan_in fleet scaling history sizing overload work files importing columns accuracy population forecasts

# Without its bytecode on disk, each start of a server takes several times as long.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint lint-scripts format programs docs kernels bench faults lowest

test lint lint-scripts format lowest: export PATH := $(CURDIR)/.venv/programs/bin:$(PATH)

# make run ARGS="--demo --port 9000"
run: .venv/.service
	$(BIN)/gcvstream serve $(ARGS)

# The kernels are compiled first and once, so that the servers under test do not each compile them.
test: .venv/.development programs
	$(MAKE) --no-print-directory -j2 kernels lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal $(ARGS)

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	@if $(NEEDS) has node; then $(MAKE) --no-print-directory lint-scripts; else echo "Without Node, no JavaScript is linted."; fi

lint-scripts: $(NODE_FOLDERS:=/node_modules)
	for folder in $(NODE_FOLDERS); do npm run --silent --prefix $$folder check || exit; done

format: .venv/.development $(NODE_FOLDERS:=/node_modules)
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	for folder in $(NODE_FOLDERS); do npm run --silent --prefix $$folder format || exit; done

# What the tests drive: from Debian for root, and otherwise from conda-forge. Tests that still lack one are left out.
programs: $(BIN)/uv
	$(NEEDS) install

kernels: .venv/.service
	$(BIN)/gcvstream compile

docs: .venv/.docs
	$(BIN)/python -m docs.reference
	$(BIN)/mkdocs build

bench: .venv/.development kernels
	for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python -m benchmarks.$$name || exit; done

faults: .venv/.development kernels
	$(BIN)/python -m tests.faults.suite $(ARGS)

# The tests, in an environment that has the oldest version of each dependency which pyproject.toml allows.
lowest: programs $(NODE_FOLDERS:=/node_modules)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --extra parquet \
		pyproject.toml clients/python/pyproject.toml --output-file $(LOWEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraints $(LOWEST)/versions.txt \
		--editable . --editable clients/python --group dev uv
	$(LOWEST)/bin/gcvstream compile
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/pytest -q -n 2 --dist worksteal $(ARGS)

# An environment whose Python is too old, or gone, is made afresh.
ifneq ($(shell $(BIN)/python $(IS_RECENT) 2>/dev/null && echo usable),usable)
.PHONY: $(BIN)/uv
endif
$(BIN)/uv:
	@$(PYTHON) $(IS_RECENT) 2>/dev/null || { echo >&2 "gcvstream needs Python 3.11 or later, and $(PYTHON) is" \
		"$$($(PYTHON) --version 2>&1 | grep ^Python || echo 'not there')." \
		"Name a newer one: make $(or $(MAKECMDGOALS),run) PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --disable-pip-version-check uv

.venv/.service: pyproject.toml $(BIN)/uv
	$(INSTALL) --editable .
	touch $@

.venv/.development: .venv/.service clients/python/pyproject.toml
	$(INSTALL) --editable . --editable clients/python --group dev
	touch $@

.venv/.docs: pyproject.toml $(BIN)/uv
	$(INSTALL) --group docs
	touch $@

%/node_modules: %/package-lock.json
	cd $* && npm ci --silent --no-audit --no-fund
	touch $@

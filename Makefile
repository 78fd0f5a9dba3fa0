PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python .venv
LOWEST := .venv/lowest
NODE_FOLDERS := clients/typescript tests/dashboard
BENCHMARKS := costs library processors start_up models service fan_in scaling history sizing overload work files importing columns accuracy forecasts

# Without its bytecode on disk, each start of a server takes several times as long.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint format kernels bench faults lowest

# make run ARGS="--demo --port 9000"
run: .venv/.service
	$(BIN)/gcvstream serve $(ARGS)

# The kernels are compiled first and once, so that the servers under test do not each compile them.
test: .venv/.development
	.ci/system-packages
	$(MAKE) --no-print-directory -j2 kernels lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal $(ARGS)

lint: .venv/.development $(NODE_FOLDERS:=/node_modules)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	for folder in $(NODE_FOLDERS); do npm run --silent --prefix $$folder check || exit; done

format: .venv/.development $(NODE_FOLDERS:=/node_modules)
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	for folder in $(NODE_FOLDERS); do npm run --silent --prefix $$folder format || exit; done

kernels: .venv/.service
	$(BIN)/gcvstream compile

bench: .venv/.development kernels
	for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python -m benchmarks.$$name || exit; done

faults: .venv/.development kernels
	$(BIN)/python -m tests.faults.suite $(ARGS)

# The tests, in an environment that has the oldest version of each dependency which pyproject.toml allows.
lowest: $(NODE_FOLDERS:=/node_modules) | $(BIN)/uv
	.ci/system-packages
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --extra parquet \
		pyproject.toml clients/python/pyproject.toml --output-file $(LOWEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraints $(LOWEST)/versions.txt \
		--editable . --editable clients/python --group dev uv
	$(LOWEST)/bin/gcvstream compile
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/pytest -q -n 2 --dist worksteal $(ARGS)

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/.service: pyproject.toml | $(BIN)/uv
	$(INSTALL) --editable .
	touch $@

.venv/.development: .venv/.service clients/python/pyproject.toml
	$(INSTALL) --editable . --editable clients/python --group dev
	touch $@

%/node_modules: %/package-lock.json
	cd $* && npm ci --silent --no-audit --no-fund
	touch $@

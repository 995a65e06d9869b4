PYTHON ?= python3
BIN := .venv/bin
SEEDS ?= 0:300
JOBS ?= 2

.PHONY: demo test lint validate random-references

demo: .venv/.demo
	$(BIN)/sunwind simulate high-step-up

# One BLAS thread each: the test workers already fill the cores.
test: .venv/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

# Random converters against ngspice, whose results are cached: the first run takes the longest.
validate: .venv/.test
	$(BIN)/python -m validation --seeds $(SEEDS) --jobs $(JOBS)

# The references that `make test` holds its random converters to.
random-references: .venv/.test
	$(BIN)/python -m validation --seeds 0:50 --jobs $(JOBS) --store tests/data/random/references.jsonl

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[$*]"
	touch $@

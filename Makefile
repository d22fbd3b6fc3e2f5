PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/python -m pip install --disable-pip-version-check
# The workers fill the cores already, and OpenBLAS's own threads would spin while they wait for one.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto

.PHONY: demo quick test lint bench generated pins

demo: .venv/runnable
	$(BIN)/sojourn demo

quick: .venv/installed
	$(PYTEST) -m "not slow" --ignore tests/pipeline/servers

test: .venv/installed
	$(PYTEST)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed
	$(BIN)/python -m benchmarks

generated: .venv/installed
	$(BIN)/python -m sojourn.study.manual docs
	$(BIN)/python -m sojourn.tables.manual docs
	$(BIN)/python -m sojourn.report.messages fr
	$(BIN)/python -m tests.compatibility.surface

# Only what running needs.
.venv/runnable: requirements-run.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) --quiet --require-hashes -r requirements-run.txt
	$(INSTALL) --quiet --no-deps --no-build-isolation -e .
	touch $@

# Adds the extras, the test tools, the linters and the peers.
.venv/installed: requirements.txt .venv/runnable
	$(INSTALL) --quiet --require-hashes -r requirements.txt
	touch $@

# Needs uv. Versions that still fit are kept: pass PINS=--upgrade to move them.
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header pyproject.toml
pins:
	$(COMPILE) $(PINS) --all-extras --group dev --output-file requirements.txt
	$(COMPILE) --group build --constraint requirements.txt --no-annotate --output-file requirements-run.txt

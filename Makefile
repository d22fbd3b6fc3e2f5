PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/python -m pip install --disable-pip-version-check

.PHONY: demo test lint bench pins

demo: .venv/installed
	$(BIN)/sojourn demo

test: .venv/installed
	$(BIN)/python -m pytest -n auto

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed
	$(BIN)/python -m benchmarks

.venv/installed: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) --quiet --require-hashes -r requirements.txt
	$(INSTALL) --quiet --no-deps --no-build-isolation -e .
	touch $@

# Needs uv. Its lock file holds download addresses, so only this export is committed.
pins:
	uv lock
	uv export --quiet --frozen --all-extras --no-emit-project --no-header --output-file requirements.txt

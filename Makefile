PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench notebooks maps install

demo: install
	$(BIN)/geostarma demo --out demo --overwrite

test: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The peers hold pandas back, so they get an environment of their own.
bench: .venv-bench/installed
	for each in philadelphia search_peers models commands scale growth reading kriging "interventions scale" "exact speed"; do \
	  .venv-bench/bin/python -m benchmarks.$$each || exit; \
	done

notebooks: install
	$(BIN)/python -m notebooks.execute

maps: install
	$(BIN)/python -m maps.make_gallery

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

.venv-bench/installed: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --editable ".[all,bench]" openpyxl
	touch $@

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

bench: install
	$(BIN)/python benchmarks/philadelphia.py

notebooks: install
	$(BIN)/python -m notebooks.execute

maps: install
	$(BIN)/python -m maps.make_gallery

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

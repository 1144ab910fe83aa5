PYTHON ?= python3
BIN := .venv/bin
BIOME := npx --yes @biomejs/biome@2.6.11
PYTEST := pytest -q -n auto --maxprocesses 4 --dist worksteal

test test-slow test-oldest: export OPENBLAS_NUM_THREADS = 1

.PHONY: demo test test-slow test-oldest lint docs bench notebooks maps install

demo: install
	$(BIN)/geostarma demo --out demo --overwrite

test: install
	$(BIN)/$(PYTEST) -m "not slow"

test-slow: install
	$(BIN)/$(PYTEST) -m slow

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/$(PYTEST)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIOME) ci --error-on-warnings
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . site

# The peers hold pandas back, so they get an environment of their own.
bench: .venv-bench/installed
	for each in philadelphia zones_by_default plans search_peers forecasts counts policies monitoring models commands scale editor reading kriging "interventions scale" "exact speed"; do \
	  .venv-bench/bin/python -m benchmarks.$$each || exit; \
	done

notebooks: install
	$(BIN)/python -m notebooks.execute

maps: install
	$(BIN)/python -m maps.make_gallery
	$(BIN)/python -m docs.make_images

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

# Every "name>=version" in pyproject.toml becomes name==version.
.venv-oldest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	sed -n '/^dependencies/,$$p' $< | grep -o '"[^" ]*>=[^"]*"' | sed 's/"//g; s/\[.*\]//; s/>=/==/' > .venv-oldest/bounds.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/bounds.txt --editable ".[dev]"
	touch $@

.venv-bench/installed: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --editable ".[all,bench]" openpyxl
	touch $@

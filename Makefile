PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint example

demo: .venv/installed
	$(BIN)/tsptw-gen dumas --n 100 --width 40
	$(BIN)/tsptw-gen recipe studies/starter.toml
	$(BIN)/tsptw-study hardness
	$(BIN)/python -c "import tsptw; print(tsptw.load('datasets/dumas-n100-w40').scan().collect())"

test: .venv/installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src

example: .venv/installed
	$(BIN)/tsptw-gen arigliano --n 30 --beta 0.1,0.5,1 --count 40 --metric euclidean --out datasets/example-pool
	$(BIN)/tsptw-study hardness datasets/example-pool --features
	$(BIN)/tsptw-study solve datasets/example-pool --objective makespan --time-limit 60
	$(BIN)/tsptw-study solve datasets/example-pool --objective travel_time --time-limit 60
	$(BIN)/tsptw-study curate datasets/example-pool --count 80 --hard-fraction 0.25 --out datasets/examples/tightness --force

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

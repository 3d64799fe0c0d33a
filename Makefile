PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test lint benchmark

setup: .venv/ready

.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: setup
	@$(BIN)/branchline demo

# Live tests go apart, so that the simulations cannot starve their processes.
test: setup
	$(BIN)/pytest -q -n auto --dist worksteal -m 'not live'
	$(BIN)/pytest -q -n 4 --dist worksteal -m live

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

benchmark: setup
	$(BIN)/python -m benchmarks

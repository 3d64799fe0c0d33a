PYTHON ?= python3
BIN := .venv/bin
PACKAGES := bench centre hw onboard railway safelink wayside

# The tests start hundreds of programs, and each would compile its sources anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test test-live test-long coverage mutation lint benchmark compiled campaign

setup: .venv/ready

.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: setup
	@$(BIN)/branchline demo

# Live tests go apart, so that the simulations cannot starve their processes.
test: setup
	$(BIN)/pytest -q -n auto --dist worksteal -m 'not live and not direct and not long'
	$(MAKE) --no-print-directory --jobs 2 --output-sync coverage test-live

test-live: setup
	$(BIN)/pytest -q -n 6 --dist worksteal -m 'live and not long'

test-long: setup
	$(BIN)/pytest -q -n auto --dist worksteal -m 'long and not live'
	$(BIN)/pytest -q -n 4 --dist worksteal -m 'long and live'

coverage: setup
	$(BIN)/coverage run -m pytest -q -m direct
	$(BIN)/coverage report

mutation: setup
	$(BIN)/python -m tests.mutation $(ONLY)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

benchmark: setup
	$(BIN)/python -m benchmarks

compiled: build/compiled/branchline

build/compiled/branchline: .venv/ready benchmarks/compiled.py $(shell find $(PACKAGES) -type f -not -name '*.pyc')
	$(BIN)/python -m benchmarks.compiled $(@D)

campaign: compiled
	build/compiled/branchline campaign --runs 7000 --out out/campaign

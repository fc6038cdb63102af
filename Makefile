PYTHON ?= python3
BIN := .venv/bin
CHIP ?= hv856
BENCHMARKS := $(basename $(notdir $(wildcard tests/benchmarks/[a-z]*.py)))
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run test lint speed campaigns

run: .venv/has-elbench
	$(BIN)/elbench run $(CHIP)

test: .venv/has-test
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(PYTEST_FLAGS)

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

speed: .venv/has-speed
	@missed=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m tests.benchmarks.$$name || missed=1; \
	done; exit $$missed

campaigns: .venv/has-test
	$(BIN)/python -m tests.campaigns.buses
	$(BIN)/python -m tests.campaigns.interruptions

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-elbench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@

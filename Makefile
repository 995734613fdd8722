PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALLED := .venv/.installed
BENCHMARKS ?= $(basename $(notdir $(sort $(wildcard tests/benchmarks/[a-z]*.py))))

.PHONY: help demo test bench lint install

help:
	@echo "make demo     run Moonlight with sample data and a sandbox ledger (PORT=$(PORT))"
	@echo "make test     run the tests"
	@echo "make bench    run the benchmarks, which take some minutes"
	@echo "make lint     check style, types, import layers and migrations"
	@echo "make install  only set up .venv, which the others do by themselves"

demo: $(INSTALLED)
	@$(BIN)/moonlight demo --port $(PORT)

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

bench: $(INSTALLED)
	@status=0; for name in $(BENCHMARKS); do $(BIN)/python -m tests.benchmarks.$$name || status=1; done; exit $$status

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/moonlight makemigrations --check --dry-run

install: $(INSTALLED)

$(INSTALLED): requirements.lock pyproject.toml
	@echo "Installing into .venv..."
	@$(PYTHON) scripts/install.py
	@touch $@

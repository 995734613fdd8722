PYTHON ?= python3
PORT ?= 8000
FACTS ?= 100000
LEDGER ?= quickbooks
SEED ?= 1
BIN := .venv/bin
INSTALLED := .venv/.installed
BENCHMARKS ?= $(basename $(notdir $(sort $(wildcard tests/benchmarks/[a-z]*.py))))

.PHONY: help demo test screenshots bench simulate lint install

help:
	@echo "make demo     run Moonlight with sample data and a sandbox ledger (PORT=$(PORT))"
	@echo "make test     run the tests"
	@echo "make bench    run the benchmarks, which take some minutes"
	@echo "make simulate run the crash simulation at length (LEDGER=$(LEDGER) FACTS=$(FACTS) SEED=$(SEED))"
	@echo "make screenshots retake the README's pictures from a fresh demo (needs Chromium)"
	@echo "make lint     check style, types, import layers and migrations"
	@echo "make install  only set up .venv, which the others do by themselves"

demo: $(INSTALLED)
	@$(BIN)/moonlight demo --port $(PORT)

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

bench: $(INSTALLED)
	@status=0; for name in $(BENCHMARKS); do $(BIN)/python -m tests.benchmarks.$$name || status=1; done; exit $$status

simulate: $(INSTALLED)
	LEDGER=$(LEDGER) FACTS=$(FACTS) SEED=$(SEED) $(BIN)/pytest --quiet --capture=no tests/simulation/long_run.py

screenshots: $(INSTALLED)
	$(BIN)/python -m tests.browser.screenshots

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

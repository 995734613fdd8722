PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: help demo test lint install

help:
	@echo "make demo     run Moonlight with sample data and a sandbox ledger (PORT=$(PORT))"
	@echo "make test     run the tests"
	@echo "make lint     check style, types, import layers and migrations"
	@echo "make install  only set up .venv, which the others do by themselves"

demo: $(INSTALLED)
	@$(BIN)/moonlight demo --port $(PORT)

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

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

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

SOURCES := $(sort $(shell find grammar interpreter rulebooks stdlib -type f -not -path '*/__pycache__/*'))
# A strict editable install links each file, as mypy needs. So it is redone when the list changes.
INSTALLED := $(VENV)/installed-$(firstword $(shell echo $(SOURCES) | cksum))

.PHONY: demo test lint bench install

demo: install
	$(BIN)/rulebook demo --out demo

test: install
	$(BIN)/pytest -q

lint: install
	$(BIN)/pip install --quiet --editable '.[lint]' --config-settings editable_mode=strict
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --package indexrules

# The peers go in an environment of their own, beside an ordinary install.
bench: | $(VENV)-bench
	$(VENV)-bench/bin/pip install --quiet . --requirement tests/benchmarks/requirements.txt
	$(VENV)-bench/bin/python tests/benchmarks $(ONLY)

$(VENV)-bench:
	$(PYTHON) -m venv $@

install: $(INSTALLED)

$(INSTALLED): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]' --config-settings editable_mode=strict
	@rm -f $(VENV)/installed-*
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

PYTHON ?= python3
# Tests run side by side on small matrices, where threads only get in the way.
quick test: export OPENBLAS_NUM_THREADS = 1
BIN := .venv/bin
READY := .venv/.installed
TOOLS := .venv/.tools

.PHONY: reports lab quick test lint bench pictures

# The teaching reports come first, so that the index can link to their lessons.
reports: $(READY)
	$(BIN)/workbooks run --audience teaching --out reports/teaching --index ../index.html
	$(BIN)/workbooks run

lab: $(READY)
	$(BIN)/jupyter lab notebooks

quick: $(TOOLS)
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m "not slow"

test: $(TOOLS)
	$(BIN)/python -m pytest -n auto --maxprocesses 4

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(TOOLS)
	$(BIN)/python -m pip install --quiet --constraint requirements.txt --editable ".[bench]"
	$(BIN)/python -m benchmarks $(ONLY)

pictures: $(TOOLS)
	$(BIN)/python docs/pictures.py

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt --editable .
	touch $@

$(TOOLS): $(READY) requirements-test.txt
	$(BIN)/python -m pip install --quiet --requirement requirements-test.txt
	touch $@

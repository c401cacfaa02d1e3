# Each target builds .venv first if it has to. Choose an interpreter with `make PYTHON=python3.12`.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif

.PHONY: demo test lint lowest docs figures bench accuracy other-accuracy

demo: .venv/with-readers
	$(BIN)/vsense run projects/chain

test: .venv/with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/with-test .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# This one has an environment of its own, in build/lowest.
lowest:
	$(PYTHON) .ci/lowest.py

# The variable turns off the theme's notice about its successor.
docs: export NO_MKDOCS_2_WARNING = 1
docs: .venv/with-docs
	$(BIN)/python -m mkdocs build

figures: .venv/with-test
	for script in docs/images/*.py; do $(BIN)/python $$script || exit 1; done

bench: .venv/with-test .venv/with-bench
	$(BIN)/python -m tests.benchmarks

# Fails where a field case is worse than its stored figures.
accuracy: .venv/with-test
	$(BIN)/python -m tests.benchmarks.field_accuracy

# Prints the other figures of docs/accuracy.md.
other-accuracy: .venv/with-test
	$(BIN)/python -m tests.benchmarks.random_study 1000 1099
	$(BIN)/python -m tests.benchmarks.accuracy

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

# One stamp for each extra that is installed.
.venv/with-%: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	$(BIN)/python -c "open('$@', 'w').close()"

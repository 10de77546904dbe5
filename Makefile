PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/.test
	$(BIN)/riskengine demo demo-desk
	@echo "For the desk in a browser: $(BIN)/riskengine --desk demo-desk web"

# Where Python is told to write no bytecode, each process that a test starts would compile the package again.
test: .venv/.test
	$(BIN)/python -m compileall -q riskengine db feeds
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(TESTS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.test .venv/.dev: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@

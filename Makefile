PYTHON ?= python3
SEED ?= 1
FAULTS ?= 200

BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt --editable
FOLDERS := schema handlers daemon client
# Links to the code folders under their import names, for tools that cannot read package-dir.
LINKS := .links

.PHONY: demo run quick test dirac interop conformance faults simulation bench lint docs compiled clean

demo: compiled
	@$(BIN)/gridwarden demo --install-broker

run: compiled
	@$(BIN)/gridwarden demo --install-broker --keep

quick: .venv/with-dev compiled
	$(BIN)/pytest -n 2 --dist loadfile -m "not servers and not slow"

test: .venv/with-dev compiled
	$(BIN)/pytest -n 3 --dist loadfile

dirac: .venv/with-dev compiled
	$(BIN)/pytest tests/dirac

interop: .venv/with-dev compiled
	$(BIN)/pytest tests/interop

conformance: .venv/with-dev compiled
	$(BIN)/pytest -n 2 tests/conformance

faults: .venv/with-dev compiled
	$(BIN)/python -m tests.faults --seed $(SEED) --faults $(FAULTS)

simulation: .venv/with-dev compiled
	$(BIN)/python -m tests.simulation --seed $(SEED) --incidents-a-day 1 2:20 5:15 12:15 50:10

bench: .venv/with-dev .venv/with-bench compiled
	$(BIN)/python -m benchmarks $(LOADS)

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=$(LINKS) $(BIN)/mypy --strict -p gridwarden
	PYTHONPATH=$(LINKS) $(BIN)/lint-imports --no-cache

docs: .venv/installed
	$(BIN)/python -m docs.generator

# Hundreds of processes are started; under PYTHONDONTWRITEBYTECODE each would compile anew.
compiled: .venv/installed
	@$(BIN)/python -m compileall -q $(FOLDERS)

clean:
	rm -rf .venv build *.egg-info

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	@touch $@

.venv/with-%: .venv/installed
	$(INSTALL) '.[$*]'
	@touch $@

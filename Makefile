PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
FOLDERS := schema handlers daemon client
# The four code folders under their import names, for tools that cannot read package-dir.
LINKS := build/links

SEED ?= 1
FAULTS ?= 200

.PHONY: demo run test lint conformance faults bench compiled clean

demo: compiled
	@$(BIN)/gridwarden demo --install-broker

run: compiled
	@$(BIN)/gridwarden demo --install-broker --keep

test: compiled
	$(BIN)/pytest -n 3 --dist loadfile

conformance: compiled
	$(BIN)/pytest -n 2 tests/conformance

faults: compiled
	$(BIN)/python -m tests.faults --seed $(SEED) --faults $(FAULTS)

bench: compiled
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python -m benchmarks $(LOADS)

lint: $(INSTALLED) $(LINKS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=$(LINKS) $(BIN)/mypy --strict -p gridwarden
	PYTHONPATH=$(LINKS) $(BIN)/lint-imports --no-cache

# Hundreds of processes are started; with PYTHONDONTWRITEBYTECODE each would compile anew.
compiled: $(INSTALLED)
	@$(BIN)/python -m compileall -q $(FOLDERS)

clean:
	rm -rf .venv build *.egg-info

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

$(LINKS):
	mkdir -p $@/gridwarden
	for folder in $(FOLDERS); do ln -s ../../../$$folder $@/gridwarden/; done

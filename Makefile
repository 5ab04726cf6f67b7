PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
# The four code folders under their import names, for tools that cannot read package-dir.
LINKS := build/links

.PHONY: demo run test lint conformance clean

demo: $(INSTALLED)
	@$(BIN)/gridwarden demo --install-broker

run: $(INSTALLED)
	@$(BIN)/gridwarden demo --install-broker --keep

test: $(INSTALLED)
	$(BIN)/pytest -n 3 --dist loadfile

conformance: $(INSTALLED)
	$(BIN)/pytest -n 2 tests/conformance

lint: $(INSTALLED) $(LINKS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=$(LINKS) $(BIN)/mypy --strict -p gridwarden
	PYTHONPATH=$(LINKS) $(BIN)/lint-imports --no-cache

clean:
	rm -rf .venv build *.egg-info

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

$(LINKS):
	mkdir -p $@/gridwarden
	for folder in schema handlers daemon client; do ln -s ../../../$$folder $@/gridwarden/; done

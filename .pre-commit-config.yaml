# The hooks use the pinned tools of .venv, which `make lint` installs.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy --strict
        entry: env MYPYPATH=.links .venv/bin/mypy --strict -p gridwarden
        language: system
        types: [python]
        pass_filenames: false
      - id: import-linter
        name: import-linter
        entry: env PYTHONPATH=.links .venv/bin/lint-imports --no-cache
        language: system
        types: [python]
        pass_filenames: false

# The tools come from .venv, which `make lint` sets up, so they are those that CI runs.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: lint-imports
        name: layers
        entry: .venv/bin/lint-imports
        language: system
        files: ^mcsim/
        pass_filenames: false

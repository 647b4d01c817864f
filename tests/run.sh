#!/usr/bin/env bash
# Sets up the environment, then runs lint, types, the import rules, the manual's build and the tests.
# Arguments go to pytest.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
utils/environment.sh test

.venv/bin/ruff check .
.venv/bin/ruff format --check .
tests/lint_page.sh
.venv/bin/lint-imports --no-cache | tail -n 3
.venv/bin/mkdocs build --config-file docs/site/mkdocs.yml
.venv/bin/mypy utils/acrf steps local docs utils/*.py &
types=$!
.venv/bin/python -m pytest --numprocesses 2 --dist loadgroup "$@"
wait $types

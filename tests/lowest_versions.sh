#!/usr/bin/env bash
# Runs the tests with the lowest version of each dependency that pyproject.toml allows, in an environment of its own.
# Arguments go to pytest. EXTRAS=encoder adds that extra. Use the oldest Python that acrf supports, by PYTHON.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
venv=${LOWEST_VENV:-.venv/lowest}
"${PYTHON:-python3}" -m venv "$venv"

# Each `name>=1.2` becomes `name==1.2.*`: the first releases of a series are often withdrawn.
grep -oE '"[A-Za-z0-9_-]+>=[0-9.]+' pyproject.toml | sed -E 's/"//; s/>=([0-9]+)$/>=\1.0/; s/>=(.*)/==\1.*/' >"$venv/lowest.txt"
"$venv/bin/python" -m pip install --quiet --prefer-binary --constraint "$venv/lowest.txt" --editable ".[demo,test${EXTRAS:+,$EXTRAS}]"
"$venv/bin/python" -m pytest --numprocesses 2 --dist loadgroup "$@"

#!/usr/bin/env bash
# Runs ESLint on the review page. It is installed into .venv, where there is Node.js to run it.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
if ! command -v npm >/dev/null; then
    echo "The page's JavaScript is not linted: install Node.js for that." >&2
    exit 0
fi
[[ -x .venv/node_modules/.bin/eslint ]] ||
    npm install --prefix .venv --silent --no-audit --no-fund eslint@9 @eslint/js@9 globals@16
NODE_PATH=.venv/node_modules .venv/node_modules/.bin/eslint --config tests/eslint.config.cjs utils/acrf/review/page

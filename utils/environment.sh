#!/usr/bin/env bash
# Runs environment.py with any Python 3, which then finds one that is new enough. Set PYTHON to choose it.
for python in "${PYTHON:-}" python3 python3.13 python3.12 python3.11 python; do
    command -v "$python" >/dev/null && exec "$python" "$(dirname "${BASH_SOURCE[0]}")/environment.py" "$@"
done
echo "acrf: error: Python 3.11 or newer is needed. Install it, or set PYTHON to its path." >&2
exit 1

#!/usr/bin/env bash
# Makes .venv in the checkout with the locked versions, unless it is up to date. An argument adds that extra, such as `test`.
# Set PYTHON to choose the interpreter.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
extras=demo,plot${1:+,$1}
stamp=$venv/.installed-${1:-run}
wanted="$root $(cat "$root/pyproject.toml" "$root/conf/versions.lock" | cksum)"

for done in "$stamp" "$venv/.installed-test"; do  # the tests' packages include every extra's but the benchmark's
    [[ -f $done && $(<"$done") == "$wanted" && -x $venv/bin/python ]] && exit 0
    [[ ${1:-} == *benchmark* ]] && break
done

fail() {
    echo "acrf: error: $1" >&2
    exit 1
}

if [[ ! -x $venv/bin/python || ! -x $venv/bin/pip ]]; then
    for python in ${PYTHON:-python3 python3.13 python3.12 python3.11 python} ""; do
        [[ -n $python ]] || fail "Python 3.11 or newer is needed. Install it, or set PYTHON to its path."
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    "$python" -m venv --clear "$venv" >&2 || fail "could not make $venv. On Debian or Ubuntu, install python3-venv."
fi
echo "Installing packages into $venv; this happens once." >&2
"$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
    --constraint "$root/conf/versions.lock" --editable "$root[$extras]" >&2 ||
    fail "pip could not install the packages. Check the network, and run the same command again."
"$venv/bin/python" -m compileall -q "$root/utils/acrf" >&2 || true  # as pip does for the other packages
echo "$wanted" | tee "$venv/.installed-run" >"$stamp"

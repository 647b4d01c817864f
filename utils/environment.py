"""Makes .venv in the checkout with the locked versions, unless it is up to date.

    environment.py [EXTRAS [ARGUMENT ...]]

EXTRAS are separated by commas, as in `test,encoder`. The arguments are those of the acrf command that is about to run,
whose options may need more. Set PYTHON to choose the interpreter. This file runs on any Python 3.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
EXTRA_OF_OPTION = {"--cluster": "cluster", "--encoder": "encoder"}


def prepare(extra: str = "", *arguments: str) -> Path:
    """Install what is missing, and return the environment's Python."""
    files = (ROOT / "pyproject.toml").read_bytes() + (ROOT / "conf" / "versions.lock").read_bytes()
    wanted = hashlib.sha256(bytes(ROOT) + files).hexdigest()
    names = extras_for(extra, *arguments)
    stamps = [VENV / f".installed-{name}" for name in ["run", *names]]
    if PYTHON.exists() and all(stamp.is_file() and stamp.read_bytes() == wanted.encode() for stamp in stamps):
        return PYTHON
    if not (PYTHON.exists() and shutil.which("pip", path=str(PROGRAMS))):
        make = [_new_enough_python(), "-m", "venv", "--clear", str(VENV)]
        _run(make, f"could not make {VENV}. On Debian or Ubuntu, install python3-venv.")
    print(f"Installing packages into {VENV}; this happens once.", file=sys.stderr, flush=True)
    extras = ",".join(
        filter(None, ["demo", "download", "plot", "review", "" if shutil.which("ffmpeg") else "av", *names])
    )
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--prefer-binary"]
    _run(
        [*pip, "--constraint", str(ROOT / "conf" / "versions.lock"), "--editable", f"{ROOT}[{extras}]"],
        "pip could not install the packages. Check the network, and run the same command again.",
    )
    subprocess.call([str(PYTHON), "-m", "compileall", "-q", str(ROOT / "utils" / "acrf")], stdout=sys.stderr)
    for stamp in stamps:
        stamp.write_text(wanted)
    return PYTHON


def extras_for(extra: str, *arguments: str) -> "list[str]":
    """The extras that are named, and those that a command's options need."""
    names = set(filter(None, extra.split(",")))
    for option, name in EXTRA_OF_OPTION.items():
        if any(argument.startswith(option) for argument in arguments):
            names.add(name)
    if "test" in names:  # it includes these, so they need not be installed again later
        names |= {"cluster", "papers"}
    return sorted(names)


def _new_enough_python() -> str:
    chosen = os.environ.get("PYTHON")
    names = [chosen] if chosen else [sys.executable, "python3.13", "python3.12", "python3.11"]
    check = "import sys; sys.exit(sys.version_info < (3, 11))"
    for python in filter(None, map(shutil.which, names)):
        if not subprocess.call([python, "-c", check], stderr=subprocess.DEVNULL):
            return python
    sys.exit("acrf: error: Python 3.11 or newer is needed. Install it, or set PYTHON to its path.")


def _run(command: "list[str]", failure: str) -> None:
    if subprocess.call(command, stdout=sys.stderr):
        sys.exit(f"acrf: error: {failure}")


if __name__ == "__main__":
    prepare(*sys.argv[1:])

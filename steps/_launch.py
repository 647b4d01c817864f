"""Lets a script of the recipe be started directly, with any Python: it finds an environment that has acrf."""

import importlib.util
import os
import runpy
import signal
import subprocess
import sys
from pathlib import Path
from typing import NoReturn


def launch(script: str, *command: str, extra: str = "") -> NoReturn:
    """Become `acrf <command>`, where {} is the script's path. `extra` names more packages to install."""
    recipe = Path(__file__).resolve().parents[1]
    python = Path(sys.executable)
    if (recipe / "utils" / "environment.py").exists():  # a checkout
        python = runpy.run_path(str(recipe / "utils" / "environment.py"))["prepare"](extra, *sys.argv[1:])
    elif (recipe / ".python").exists():  # written by `acrf init`
        python = Path((recipe / ".python").read_text(encoding="utf-8").strip())
    elif importlib.util.find_spec("acrf") is None:
        sys.exit("acrf is not installed in this Python. Activate the environment that has it.")
    arguments = [part.format(Path(script).resolve()) for part in command or ("step", "{}")]
    become([str(python), "-P", "-m", "acrf", *arguments, *sys.argv[1:]])


def become(command: "list[str]") -> NoReturn:
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)  # there, exec returns at once; the child deals with Ctrl-C
    sys.exit(subprocess.call(command))

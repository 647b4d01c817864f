"""Lets a script of the recipe be started directly, with any Python: it finds an environment that has acrf."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path
from typing import NoReturn


def launch(script: str, *command: str, extra: str = "") -> NoReturn:
    """Become `acrf <command>`, where {} is the script's path. `extra` names more packages to install."""
    recipe = Path(__file__).resolve().parents[1]
    python = Path(sys.executable)
    if any(argument.startswith("--cluster") for argument in sys.argv):
        extra = f"{extra},cluster".lstrip(",")
    if (recipe / "utils" / "environment.sh").exists():  # a checkout
        if subprocess.call([str(recipe / "utils" / "environment.sh"), extra]):
            sys.exit(1)
        python = recipe / ".venv" / "bin" / "python"
    elif (recipe / ".python").exists():  # written by `acrf init`
        python = Path((recipe / ".python").read_text().strip())
    elif importlib.util.find_spec("acrf") is None:
        sys.exit("acrf is not installed in this Python. Activate the environment that has it.")
    arguments = [part.format(Path(script).resolve()) for part in command or ("step", "{}")]
    os.execv(python, [str(python), "-P", "-m", "acrf", *arguments, *sys.argv[1:]])

"""Lets a script of the recipe be started directly, with any Python: it finds an environment that has acrf."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path
from typing import NoReturn


def launch(script: str) -> NoReturn:
    recipe = Path(script).resolve().parents[1]
    python = Path(sys.executable)
    if (recipe / "utils" / "environment.sh").exists():  # a checkout
        if subprocess.call([str(recipe / "utils" / "environment.sh")]):
            sys.exit(1)
        python = recipe / ".venv" / "bin" / "python"
    elif (recipe / ".python").exists():  # written by `acrf init`
        python = Path((recipe / ".python").read_text().strip())
    elif importlib.util.find_spec("acrf") is None:
        sys.exit("acrf is not installed in this Python. Activate the environment that has it.")
    os.execv(python, [str(python), "-P", "-m", "acrf", "step", str(Path(script).resolve()), *sys.argv[1:]])

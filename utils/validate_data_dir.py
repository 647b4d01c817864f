#!/usr/bin/env python3
"""The same as `acrf validate`: list all that is wrong with a corpus or a data directory, and change nothing."""

import runpy
from pathlib import Path

if __name__ == "__main__":
    runpy.run_path(str(Path(__file__).resolve().parents[1] / "steps" / "_launch.py"))["launch"](__file__, "validate")

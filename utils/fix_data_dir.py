#!/usr/bin/env python3
"""The same as `acrf fix`: repair a Kaldi data directory, and keep a backup."""

import runpy
from pathlib import Path

if __name__ == "__main__":
    runpy.run_path(str(Path(__file__).resolve().parents[1] / "steps" / "_launch.py"))["launch"](__file__, "fix")

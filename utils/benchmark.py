#!/usr/bin/env python3
"""Time acrf beside its peers and beside the machine's limits. The measurements are in local/benchmark/."""

import os
import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    root = Path(__file__).resolve().parents[1]
    python = runpy.run_path(str(root / "utils" / "environment.py"))["prepare"]()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    become = runpy.run_path(str(root / "steps" / "_launch.py"))["become"]
    become([str(python), str(root / "local" / "benchmark"), *sys.argv[1:]])

#!/usr/bin/env python3
"""Time acrf beside its peers and beside the machine's limits. The measurements are in local/benchmark/."""

import os
import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    root = Path(__file__).resolve().parents[1]
    if subprocess.call([root / "utils" / "environment.sh", "benchmark"]):
        sys.exit(1)
    python, one_thread = root / ".venv" / "bin" / "python", {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    os.execve(python, [str(python), str(root / "local" / "benchmark"), *sys.argv[1:]], os.environ | one_thread)

"""The parts of local/english.py and local/universal.py, which train the models that ship with the package."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads, since jobs fill the cores

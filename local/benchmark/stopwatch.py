"""Runs a command, and writes what it used to a file. A child's peak memory starts at its parent's, so this is small."""

import os
import sys
import time

if __name__ == "__main__":
    figures, *command = sys.argv[1:]
    started = time.perf_counter()
    _, status, used = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    megabytes = used.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)
    with open(figures, "w", encoding="ascii") as file:  # noqa: PTH123 (pathlib is slow to import)
        print(time.perf_counter() - started, used.ru_utime + used.ru_stime, megabytes, file=file)
    sys.exit(status != 0)

"""Runs a command, and writes what it used to a file. A child's peak memory starts at its parent's, so this is small."""

import os
import sys
import time

if __name__ == "__main__":
    descriptor, *command = sys.argv[1:]
    started = time.perf_counter()
    _, status, used = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    megabytes = used.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)
    os.write(int(descriptor), f"{time.perf_counter() - started} {used.ru_utime + used.ru_stime} {megabytes}".encode())
    sys.exit(status != 0)

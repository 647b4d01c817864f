"""The `acrf` command. It only parses and prints, and the library is imported only when it is called."""

import gc
import io
import logging
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from acrf.cli import commands
from acrf.cli.arguments import parse
from acrf.cli.commands import complain
from acrf.errors import AcrfError, remedy_for


def run(argv: Sequence[str]) -> int:
    """The exit status: 0 for success, 1 if anything failed, 130 after Ctrl-C."""
    arguments = parse(argv)
    warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
    try:
        return getattr(commands, arguments.handler)(arguments) or 0
    except AcrfError as error:
        complain(f"error: {error}")
    except KeyboardInterrupt:
        complain("interrupted. Finished work is kept; run the same command to go on.")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        complain(f"error: {error.filename or 'a file could not be written'}: {reason}. {remedy_for(error)}")
    except MemoryError:
        complain("error: out of memory. Use a smaller --nj, or cut long training recordings into utterances.")
    return 1


def main() -> NoReturn:
    # Jobs and threads fill the cores themselves. This must be set before numpy is imported.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # transcripts are UTF-8 whatever the locale
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    notices = logging.getLogger("acrf.compiled")
    to_stderr = logging.StreamHandler()
    to_stderr.setFormatter(logging.Formatter("acrf: %(message)s"))
    notices.addHandler(to_stderr)
    notices.setLevel(logging.INFO)
    # Importing numba makes many lasting objects. Looking through them for garbage took a fifth of a short command.
    gc.set_threshold(200_000)
    status = run(sys.argv[1:])
    if status and any(thread.name.startswith("acrf-batch") for thread in threading.enumerate()):
        _exit_at_once(status)
    gc.freeze()
    sys.exit(status)


def _exit_at_once(status: int) -> NoReturn:
    """Python would wait for a batch's threads, which may be minutes from done. They write no files."""
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)

"""Calling a function in forked copies of this process, where Python's share of the work can use several cores.

A copy starts with the model that is already loaded, so it costs a few milliseconds and little memory.
"""

import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue
from typing import Any, NamedTuple, NoReturn, TypeVar

from acrf.errors import AcrfError

Result = TypeVar("Result")


class _Reply(NamedTuple):
    result: Any
    error: Exception | None
    warned: list[tuple[str, type[Warning]]]


def can_fork() -> bool:
    """A copy would never get a lock that another thread held. Torch and the libraries of macOS hide such threads."""
    return sys.platform == "linux" and threading.active_count() == 1 and "torch" not in sys.modules


@contextmanager
def in_forks(function: Callable[..., Result], count: int) -> Iterator[Callable[..., Result]]:
    """The function, for `count` threads to call at once. Its result, exception and warnings come back, and no more."""
    ours: list[Connection] = []
    idle = SimpleQueue[Connection]()

    def call(*arguments: object) -> Result:
        connection = idle.get()
        try:
            connection.send(arguments)
            reply: _Reply = connection.recv()
        except (EOFError, ConnectionError):
            raise AcrfError("a job was killed, probably for lack of memory. Use a smaller --nj.") from None
        finally:
            idle.put(connection)
        for message, category in reply.warned:
            warnings.warn(message, category, stacklevel=2)
        if reply.error:
            raise reply.error
        return reply.result

    with ExitStack() as forks:
        with suppress(OSError):  # the system allows no more processes or pipes
            for _ in range(count):
                ours.append(_start(function, ours, forks))
                idle.put(ours[-1])
        yield call if len(ours) == count else function


def _start(function: Callable[..., object], earlier: list[Connection], forks: ExitStack) -> Connection:
    ours, theirs = Pipe()
    with theirs, warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Python counts BLAS's threads, which are safe to fork
        if not (pid := os.fork()):
            _serve(function, theirs, [*earlier, ours])
    forks.callback(_end, pid)
    return ours


def _serve(function: Callable[..., object], connection: Connection, parents: list[Connection]) -> NoReturn:
    """A copy's whole life. It never returns into the caller's program, or flushes that program's files."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
        for end in parents:  # so that it notices if the parent is killed
            end.close()
        while True:
            reply = _reply(function, connection.recv())
            connection.send(reply)
    except (EOFError, ConnectionError):
        pass
    except Exception:  # a reply that cannot be pickled, which is our fault
        traceback.print_exc()
    finally:
        os._exit(0)


def _reply(function: Callable[..., object], arguments: tuple[object, ...]) -> _Reply:
    result = error = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")  # the parent's filters decide
        try:
            result = function(*arguments)
        except Exception as raised:
            raised.add_note("".join(traceback.format_tb(raised.__traceback__)))
            error = raised
    return _Reply(result, error, [(str(warning.message), warning.category) for warning in caught])


def _end(pid: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):  # a program that ignores SIGCHLD has none to wait for
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)

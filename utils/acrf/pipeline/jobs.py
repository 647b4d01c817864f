"""Running one function on every shard, with a log for each job.

Jobs get paths and small settings only. Shards do not depend on the number of workers, so neither do results.
"""

import logging
import os
import platform
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import ThreadpoolController

from acrf.errors import AcrfError, AcrfWarning
from acrf.io import hdf5, store
from acrf.io.files import version_of

log = logging.getLogger("acrf")
Loaded = TypeVar("Loaded")
_one_job_at_a_time = threading.Lock()  # the log is one a process, and a Dask worker may have several threads


@dataclass(frozen=True)
class Shards:
    """The files `<prefix>.0.h5`, `<prefix>.1.h5` and so on."""

    prefix: Path
    count: int

    def __getitem__(self, shard: int) -> Path:
        return self.prefix.with_name(f"{self.prefix.name}.{shard}.h5")

    def __iter__(self) -> Iterator[Path]:
        return (self[shard] for shard in range(self.count))


class Outcome(NamedTuple):
    value: Any
    warnings: list[str]
    cpu_seconds: float  # 0 if the job ran in the stage's own process, which counts it
    peak_rss_mb: float
    seconds: float = 0.0  # by the clock


def load_cached(path: Path, cls: type[Loaded]) -> Loaded:
    """A worker's jobs mostly want the same model, so it keeps the last few."""
    kind: Any = cls
    return _load(path, kind, version_of(path))


@lru_cache(maxsize=4)
def _load(path: Path, cls: Any, _version: object) -> Any:
    return store.load(path, cls)


def available_cores() -> int:
    """Within any limit that a container or a batch system sets."""
    from joblib import cpu_count

    return cpu_count()


def workers_at_hand(asked: int) -> int:
    """On a cluster, those that it has now."""
    from joblib import effective_n_jobs

    return effective_n_jobs(asked)


def run_jobs(
    function: Callable[..., Any], arguments: Sequence[Any], logs: Sequence[Path], workers: int
) -> Iterator[Outcome]:
    """`function(shard, *arguments)` for each shard that has a log file, in order."""
    from joblib import Parallel, delayed

    tasks = (
        delayed(_run_job)(function, shard, arguments, path, hdf5.provenance.get(), _this_process())
        for shard, path in enumerate(logs)
    )
    try:
        yield from Parallel(workers, return_as="generator", batch_size=1, pre_dispatch="all", max_nbytes=None)(tasks)
    except BrokenExecutor:
        raise AcrfError(
            "a worker process died, perhaps for lack of memory. Finished work is kept: "
            "run the same command again, with a smaller --nj if memory was short."
        ) from None


def _run_job(
    function: Callable[..., Any],
    shard: int,
    arguments: Sequence[Any],
    log_path: Path,
    provenance: str,
    parent: tuple[str, int],
) -> Outcome:
    separate = _this_process() != parent
    if separate:
        _die_with(parent[1])
        reset_peak_memory()
    hdf5.provenance.set(provenance)
    started, clock = time.process_time(), time.perf_counter()
    with _one_job_at_a_time, logging_to(log_path) as logged, one_blas_thread():
        try:
            value = function(shard, *arguments)
        except Exception:
            log.exception("the job failed")
            raise
        seconds = time.process_time() - started
        log.info("finished in %.2f CPU seconds", seconds)
    return Outcome(value, logged, seconds if separate else 0.0, peak_memory(), time.perf_counter() - clock)


def _this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


@cache
def _die_with(parent: int) -> None:
    """A killed run must leave no workers behind. On Windows a launcher stands between the two, so look further up."""
    import psutil

    def watch(run: psutil.Process) -> None:
        with suppress(psutil.Error):
            while run.is_running() and run.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    with suppress(ImportError):  # loky takes a cached model for a leak, and replaces the worker: slow, but harmless
        vars(import_module("joblib.externals.loky.process_executor"))["_MAX_MEMORY_LEAK_SIZE"] = sys.maxsize
    if run := next((process for process in psutil.Process().parents() if process.pid == parent), None):
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process; the parent deals with it
        threading.Thread(target=watch, args=(run,), daemon=True).start()


_blas = cache(ThreadpoolController)


def one_blas_thread() -> Any:
    """Workers already fill the cores, and BLAS's results can depend on its number of threads."""
    return _blas().limit(limits=1, user_api="blas")


class _LogFile(logging.FileHandler):
    """On a full disk, the failure to report is that of the real work."""

    def handleError(self, record: logging.LogRecord) -> None:
        pass

    def close(self) -> None:
        with suppress(OSError):
            super().close()


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING:
            self.messages.append(record.getMessage())


@contextmanager
def logging_to(path: Path) -> Iterator[list[str]]:
    """Send the library's log to one file only, and collect its warnings."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file, collector = _LogFile(path, encoding="utf-8"), _Collector()
    file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    before = log.handlers, log.propagate, log.level
    log.handlers, log.propagate = [file, collector], False
    log.setLevel(logging.INFO)
    try:
        with _warnings_in_log():
            yield collector.messages
    finally:
        log.handlers, log.propagate = before[:2]
        log.setLevel(before[2])
        file.close()


@contextmanager
def _warnings_in_log() -> Iterator[None]:
    """The readers' warnings count as the stage's."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def divert(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, AcrfWarning):
                log.warning(str(message))
            else:
                show(message, category, *place, **more)

        warnings.simplefilter("always", AcrfWarning)
        warnings.showwarning = divert
        yield


def reset_peak_memory() -> None:
    """Only Linux can; elsewhere a stage's peak includes those of the stages before it."""
    if os.access("/proc/self/clear_refs", os.W_OK):
        Path("/proc/self/clear_refs").write_text("5")


def peak_memory() -> float:
    """This process's, in MB."""
    if (status := Path("/proc/self/status")).exists() and "VmHWM:" in (text := status.read_text()):
        return int(text.split("VmHWM:")[1].split()[0]) / 2**10
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)

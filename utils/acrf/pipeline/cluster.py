"""Running jobs on Dask, as a backend of joblib. Every worker must see the same files and the same acrf."""

import logging
import re
import tempfile
import tomllib
import traceback
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from joblib import ParallelBackendBase, parallel_config

from acrf.errors import AcrfError, AcrfWarning, needing
from acrf.io.text import read_text

with needing("dask-jobqueue", "cluster"):
    import dask
    import dask_jobqueue
    import distributed

_QUEUES = {"slurm": "SLURMCluster", "sge": "SGECluster", "pbs": "PBSCluster"}
_LOOPBACK = "127.0.0.1"
_WAIT = 3600  # seconds for a first worker: a queue may be long
_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": "30 minutes",  # h5py and LAPACK can hold a worker's interpreter for long
    "distributed.worker.memory.pause": False,  # results are files, so there is nothing to spill
}


class _Backend(ParallelBackendBase):
    """Sends each of joblib's batches to a Dask client. joblib's own backend waits for ever on a job that Dask loses."""

    default_n_jobs = -1
    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__(nesting_level=0)
        self._client = client
        self._unfinished: set[Any] = set()

    def effective_n_jobs(self, n_jobs: int) -> int:
        """Never 1: joblib would then run the jobs here, on the login node."""
        return max(2, sum(self._client.nthreads().values()))

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        future = self._client.submit(_run_batch, func, key=f"acrf-{uuid.uuid4().hex}")
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Any) -> Any:
        try:
            result = future.result()
        except Exception as error:  # a job's own errors come as results, so this one is the cluster's
            raise AcrfError(
                "the cluster lost a job: its workers kept dying, could not import acrf, or went away. Finished work "
                "is kept: check their logs and memory, and run the same command again."
            ) from error
        if isinstance(result, _Failure):
            result.error.add_note(f"On the worker:\n{result.traceback}")
            raise result.error
        return result

    def abort_everything(self, ensure_ready: bool = True) -> None:
        """Once a job has failed, those that are still queued must not start."""
        if self._client.status == "running":
            self._client.cancel(list(self._unfinished.copy()))


class _Failure(NamedTuple):
    """What a job raised."""

    error: BaseException
    traceback: str


def _run_batch(batch: Callable[[], Any]) -> Any:
    """On a worker: the batch's results, or a `_Failure`."""
    try:
        return batch()
    except BaseException as error:
        return _Failure(error, traceback.format_exc())


@contextmanager
def on_cluster(choice: str, workers: int, logs: Path) -> Iterator[None]:
    """`choice` is `local`, a scheduler's address, or a TOML file that describes a batch queue."""
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_CONFIG))
        target, wait = choice, _WAIT
        if choice == "local":
            target = stack.enter_context(_local(workers, stack.enter_context(tempfile.TemporaryDirectory())))
        elif not re.match(r"(tcp|tls)://", choice):
            target, wait = stack.enter_context(_queue(Path(choice), logs))
        elif choice.startswith("tcp") and urlsplit(choice).hostname not in (_LOOPBACK, "localhost", "::1"):
            _warn_of_strangers(choice)
        try:
            client = stack.enter_context(distributed.Client(target, timeout=10, set_as_default=False))
        except (OSError, ValueError):
            raise AcrfError(f"--cluster {choice}: no Dask scheduler answers there. Check the address.") from None
        if not client.nthreads():
            print(f"Waiting up to {wait} s for a worker.", flush=True)
        try:
            client.wait_for_workers(1, wait)
        except TimeoutError:
            raise AcrfError(f"--cluster {choice}: no worker started. See the queue, and the logs in {logs}.") from None
        with parallel_config(backend=_Backend(client)):
            yield


def _warn_of_strangers(cluster: str) -> None:
    message = f"--cluster {cluster}: has no TLS, so anyone on its network can run code as you. See docs/training.md."
    warnings.warn(message, AcrfWarning, stacklevel=1)


def _local(workers: int, scratch: str) -> Any:
    return distributed.LocalCluster(
        n_workers=workers, threads_per_worker=1, host=_LOOPBACK, memory_limit=0, local_directory=scratch,
        dashboard_address=f"{_LOOPBACK}:0", worker_dashboard_address=None, scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )  # fmt: skip


def queue_options(path: Path, logs: Path) -> tuple[Any, dict[str, Any], int, int]:
    """The dask-jobqueue class, its arguments, the number of batch jobs, and the seconds to wait for the first."""
    if not path.is_file():
        raise AcrfError(f"--cluster {path}: give local, tcp://host:port, or a file such as conf/slurm.toml.")
    try:
        options = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise AcrfError(f"{path}: {error}. Write it as in conf/slurm.toml.") from None
    kind, jobs, wait = options.pop("kind", None), options.pop("jobs", 1), options.pop("wait", _WAIT)
    if kind not in list(_QUEUES) or not all(type(number) is int and number > 0 for number in (jobs, wait)):
        raise AcrfError(f"{path}: needs kind = one of {', '.join(_QUEUES)}; jobs and wait must be whole numbers.")
    site = dask.config.get(f"jobqueue.{options.get('config_name', kind)}", {})

    def chosen(name: str) -> Any:
        """In the file, or else in Dask's own configuration, which a site may have set."""
        return options[name] if name in options else dask.config.get(name, None, site)

    scheduler = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"} | (chosen("scheduler_options") or {})
    extra = [*(chosen("worker_extra_args") or []), "--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0"]
    if not chosen("interface") and not {"host", "interface"} & scheduler.keys():
        scheduler["host"], extra = _LOOPBACK, [*extra, "--host", _LOOPBACK]
    elif options.get("security") is False or str(chosen("protocol")).startswith("tcp"):
        _warn_of_strangers(str(path))
    else:  # whoever can reach a scheduler can run code as its user
        has_keys = dask.config.get("distributed.comm.tls.ca-file", None)
        options.setdefault("security", distributed.Security(require_encryption=True) if has_keys else True)
    if options.get("security") is False:  # dask-jobqueue takes anything but None as a wish for TLS
        del options["security"]
    # A process for each core, whatever the site's default is: h5py wants one thread a worker.
    defaults = {"processes": chosen("cores") or 1, "silence_logs": "critical"}
    defaults["log_directory"] = chosen("log_directory") or str(logs)
    if kind == "sge" and chosen("memory") and not chosen("resource_spec"):  # dask-jobqueue would ask for none
        try:
            defaults["resource_spec"] = f"mem_free={-(-dask.utils.parse_bytes(chosen('memory')) // 2**20)}M"
        except (ValueError, AttributeError):
            raise AcrfError(f'{path}: memory must be an amount such as "2GB". Correct it.') from None
    options = defaults | options | {"scheduler_options": scheduler, "worker_extra_args": extra}
    return getattr(dask_jobqueue, _QUEUES[kind]), options, jobs, wait


@contextmanager
def _new_keys(logs: Path) -> Iterator[Any]:
    """Dask's TLS, with a key that lasts as long as the run. Every node can read it, and no other user."""
    with needing("cryptography", "cluster"):
        made = distributed.Security.temporary()
    logs.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="keys-", dir=logs) as folder:
        files = {"key": Path(folder, "key.pem"), "cert": Path(folder, "cert.pem")}
        files["key"].write_text(made.tls_worker_key, "ascii")
        files["cert"].write_text(made.tls_worker_cert, "ascii")
        roles = {f"tls_{role}_{kind}": str(files[kind]) for role in ("client", "scheduler", "worker") for kind in files}
        yield distributed.Security(require_encryption=True, tls_ca_file=str(files["cert"]), **roles)


@contextmanager
def _queue(path: Path, logs: Path) -> Iterator[tuple[Any, int]]:
    """The cluster, and the seconds to wait for its first worker."""
    import shutil

    kind, options, jobs, wait = queue_options(path, logs)
    if not shutil.which(command := kind.job_cls.submit_command):
        raise AcrfError(f"{path}: there is no {command} on this machine. Run acrf where jobs can be submitted.")
    with ExitStack() as stack:
        if options.get("security") is True:
            options["security"] = stack.enter_context(_new_keys(logs))
        try:
            cluster = stack.enter_context(kind(**options))
        except (TypeError, ValueError, RuntimeError, OSError) as error:
            raise AcrfError(f"{path}: dask-jobqueue refuses these settings ({error}). Correct them.") from None
        cluster.scale(jobs=jobs)  # a fixed size: an adaptive cluster would drop its workers between iterations
        yield cluster, wait

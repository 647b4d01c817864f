"""Running jobs on Dask, through joblib's backend. Every worker must see the same files and the same acrf."""

import logging
import re
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from joblib import parallel_config

from acrf.errors import AcrfError, needing
from acrf.io.text import read_text

with needing("dask-jobqueue", "cluster"):
    import dask
    import dask_jobqueue
    import distributed
    from joblib._dask import DaskDistributedBackend

_QUEUES = {"slurm": "SLURMCluster", "sge": "SGECluster", "pbs": "PBSCluster"}
_LOOPBACK = "127.0.0.1"
_WAIT = 3600  # seconds for a first worker: a queue may be long
_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": "30 minutes",  # h5py and LAPACK can hold a worker's interpreter for long
    "distributed.worker.memory.pause": False,  # results are files, so there is nothing to spill
}


class _Backend(DaskDistributedBackend):
    def effective_n_jobs(self, n_jobs: int) -> int:
        """Never 1: joblib would then run the jobs here, on the login node."""
        return max(2, sum(self.client.nthreads().values()))

    async def _collect(self) -> None:
        """As joblib's own, which does not report a job that Dask has given up on, and so would wait for ever."""
        import asyncio

        while self._continue:
            async for future, result in self.waiting_futures:
                waiting, callback = self._results.pop(future), self._callbacks.pop(future)
                if future.status != "finished":
                    result = _Lost()
                waiting.set_result(result)
                callback(result)
            await asyncio.sleep(0.01)

    def retrieve_result_callback(self, out: Any) -> Any:
        if isinstance(out, _Lost):
            raise AcrfError(
                "the cluster lost a job: its workers kept dying, could not import acrf, or went away. Finished work "
                "is kept: check their logs and memory, and run the same command again."
            )
        return super().retrieve_result_callback(out)


class _Lost:
    pass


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
            cluster, wait = _queue(Path(choice), logs)
            target = stack.enter_context(cluster)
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
        with parallel_config(backend=_Backend(client=client)):
            yield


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


def _queue(path: Path, logs: Path) -> tuple[Any, int]:
    import shutil

    kind, options, jobs, wait = queue_options(path, logs)
    if not shutil.which(command := kind.job_cls.submit_command):
        raise AcrfError(f"{path}: there is no {command} on this machine. Run acrf where jobs can be submitted.")
    try:
        cluster = kind(**options)
    except (TypeError, ValueError, RuntimeError, OSError) as error:
        raise AcrfError(f"{path}: dask-jobqueue refuses these settings ({error}). Correct them.") from None
    cluster.scale(jobs=jobs)  # a fixed size: an adaptive cluster would drop its workers between iterations
    return cluster, wait

import json
import os
import subprocess
import sys
import time

import dask
import distributed
import psutil
import pytest

from acrf.errors import AcrfError, AcrfWarning
from acrf.pipeline.cluster import _queue, on_cluster, queue_options
from acrf.pipeline.jobs import run_jobs
from helpers import ROOT, hypotheses, write


def listening(processes):
    return {c.laddr.ip for process in processes for c in process.net_connections() if c.status == "LISTEN"}


@pytest.mark.slow
def test_dask_loses_a_worker_and_gives_the_same_hypotheses(tiny_run, undisturbed, tmp_path):
    options = ["--work", tmp_path, "--nj", "2", "--cluster", "local"]
    with (tmp_path / "errors").open("w") as errors:
        run = subprocess.Popen([sys.executable, "-m", "acrf", *tiny_run, *options], stderr=errors)
    while not (tmp_path / "exp/tied/log").exists():
        assert run.poll() is None
        time.sleep(0.02)
    family = psutil.Process(run.pid).children(recursive=True)
    workers = [process for process in family if listening([process])]
    assert len(workers) == 2 and listening([psutil.Process(run.pid), *family]) == {"127.0.0.1"}
    workers[0].kill()
    assert run.wait(300) == 0 and "Traceback" not in (tmp_path / "errors").read_text()
    assert hypotheses(tmp_path) == hypotheses(undisturbed)
    assert not psutil.wait_procs(family, 10)[1]
    assert json.loads((tmp_path / "exp/sat/stage.json").read_text())["cpu_seconds"] > 0


def test_a_running_scheduler_is_used_and_a_job_that_kills_its_workers_is_reported(tmp_path):
    script = """if __name__ == "__main__":
    import os, pathlib, dask, distributed
    from acrf.pipeline.cluster import on_cluster
    from acrf.pipeline.jobs import run_jobs
    logs = [pathlib.Path("0.log")]
    dask.config.set({"distributed.scheduler.allowed-failures": 0})
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as theirs:
        with on_cluster(theirs.scheduler_address, 1, logs[0]):
            print(next(run_jobs(lambda _: os.getpid(), (), logs, 1)).value != os.getpid())
            try:
                list(run_jobs(lambda _: os._exit(1), (), logs, 1))
            except Exception as error:
                print(error)
    """
    result = subprocess.run(
        [sys.executable, write(tmp_path / "a.py", script)], cwd=tmp_path, capture_output=True, timeout=120
    )
    assert result.stdout.startswith(b"True\nthe cluster lost a job"), result.stderr


def test_a_jobs_own_error_comes_back_and_the_cluster_goes_on(tmp_path):
    def refuse(shard):
        raise AcrfError(f"shard {shard} is bad")

    logs = [tmp_path / f"{shard}.log" for shard in range(3)]
    with on_cluster("local", 1, tmp_path):
        with pytest.raises(AcrfError, match=r"^shard \d is bad") as raised:
            list(run_jobs(refuse, (), logs, 1))
        assert "in refuse" in raised.value.__notes__[0]
        assert [outcome.value for outcome in run_jobs(pow, (2,), logs, 1)] == [0, 1, 4]


@pytest.mark.parametrize(("kind", "mark"), [("slurm", "#SBATCH"), ("sge", "#$"), ("pbs", "#PBS")])
def test_queue_files_make_batch_scripts_that_stay_on_loopback(tmp_path, kind, mark):
    path = write(tmp_path / "q.toml", (ROOT / "conf/slurm.toml").read_text().replace('"slurm"', f'"{kind}"'))
    cluster, options, jobs, _ = queue_options(path, tmp_path)
    before = listening([psutil.Process()])
    with cluster(**options) as idle:
        assert jobs == 2 and listening([psutil.Process()]) - before <= {"127.0.0.1"}
        assert (
            mark in idle.job_script()
            and "--nthreads 1" in idle.job_script()
            and "--host 127.0.0.1" in idle.job_script()
        )


@pytest.mark.parametrize("text", [None, "kind = 3", "oops", 'kind = "slurm"\njobs = 0'])
def test_a_bad_cluster_file_is_named(tmp_path, text):
    path = write(tmp_path / "q.toml", text) if text else tmp_path / "q.toml"
    with pytest.raises(AcrfError, match="q.toml"), on_cluster(str(path), 1, tmp_path):
        run_jobs(print, (), [], 1)


def test_a_sites_own_dask_configuration_is_honoured(tmp_path):
    site = {"interface": "lo", "worker-extra-args": ["--lifetime", "1h"], "log-directory": str(tmp_path / "site")}
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        cluster, options, _, _ = queue_options(ROOT / "conf/slurm.toml", tmp_path)
        with cluster(**options, shared_temp_directory=str(tmp_path)) as idle:
            assert all(part in idle.job_script() for part in ("--interface lo", "--lifetime 1h", f"{tmp_path}/site"))
            assert "--host" not in idle.job_script()


def test_a_cluster_on_a_network_admits_only_those_with_its_keys(tmp_path, monkeypatch):
    for name, text in (("sbatch", "echo Submitted batch job 1"), ("scancel", "")):
        write(tmp_path / "bin" / name, f"#!/bin/sh\n{text}\n").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    text = 'kind = "slurm"\ncores = 1\nmemory = "1GB"\ninterface = "lo"\n'
    with _queue(write(tmp_path / "q.toml", text), tmp_path / "logs") as (cluster, _):
        address = cluster.scheduler_address
        assert address.startswith("tls://127.0.0.1") and "--tls-key" in cluster.job_script()
        (keys,) = (tmp_path / "logs").glob("keys-*")
        assert keys.stat().st_mode & 0o077 == 0
        with distributed.Client(cluster, set_as_default=False) as client:
            assert client.status == "running"
        for stranger, security in ((address.replace("tls", "tcp"), None), (address, distributed.Security.temporary())):
            with pytest.raises((OSError, RuntimeError, distributed.comm.core.FatalCommClosedError)):
                distributed.Client(stranger, security=security, timeout=1, set_as_default=False)
    assert not keys.exists()


def test_a_cluster_on_a_network_has_tls_or_a_warning(tmp_path):
    def security(more):
        text = f'kind = "slurm"\ninterface = "lo"\n{more}'
        return queue_options(write(tmp_path / "q.toml", text), tmp_path)[1].get("security")

    assert security('protocol = "tls://"') is True
    with dask.config.set({"distributed.comm.tls.ca-file": "site.pem"}):
        assert security("").require_encryption and security("").tls_ca_file == "site.pem"
    for more in ("security = false", 'protocol = "tcp://"'):
        with pytest.warns(AcrfWarning, match="q.toml: has no TLS"):
            assert security(more) is None


def test_an_sge_job_asks_for_its_memory(tmp_path):
    for more, wanted in (("", "#$ -l mem_free=2048M"), ('resource_spec = "h_vmem=3G"', "#$ -l h_vmem=3G")):
        path = write(tmp_path / "q.toml", f'kind = "sge"\ncores = 1\nmemory = "2GiB"\n{more}')
        cluster, options, _, _ = queue_options(path, tmp_path)
        with cluster(**options) as idle:
            assert wanted in idle.job_script()

"""Train on a cluster of four hosts, cut two of them off on the way, and compare the hypotheses with a plain run's.

Usage: sudo .venv/bin/python local/cluster_check.py NEW_DIR [OPTION ...]
The options are those of run.sh. It needs Linux. The hosts are network namespaces of this machine, on a private network
that has no way out, and a stand-in for Slurm starts a worker on each. One is cut off in stage 4, and one in stage 8.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from acrf.io.files import write_text

WORKERS = 3
HOST = f"acrf-{os.getpid()}-"  # and then a number: 0 for the scheduler's
CUTS = {1: "sat", 2: "acrf"}  # by host, the stage in which it is cut off
QUEUE = f'kind = "slurm"\njobs = {WORKERS}\ncores = 1\nmemory = "4GB"\ninterface = "lan"\nwait = 120\n'
SBATCH = f"""#!/bin/sh
for host in $(seq {WORKERS}); do mkdir "$0.$host" 2>/dev/null && break; done
cp "$1" "$0.$host/job"
ip netns exec {HOST}$host sh "$0.$host/job" >"$0.$host/log" 2>&1 </dev/null &
echo "Submitted batch job $host"
"""
SCANCEL = f"#!/bin/sh\nip netns pids {HOST}$1 | xargs -r kill -9\n"


def ip(host: int, command: str) -> None:
    subprocess.run(["ip", "-n", f"{HOST}{host}", *command.split()], check=True)


@contextmanager
def network() -> Iterator[None]:
    """The scheduler's host has the switch, with a cable to each of the others."""
    try:
        for host in range(WORKERS + 1):
            subprocess.run(["ip", "netns", "add", f"{HOST}{host}"], check=True)
            if host:
                ip(0, f"link add cable{host} type veth peer name lan netns {HOST}{host}")
                ip(0, f"link set cable{host} master lan up")
            else:
                ip(0, "link add lan type bridge")
            for command in (f"address add 10.0.0.{host + 1}/24 dev lan", "link set lan up", "link set lo up"):
                ip(host, command)
        yield
    finally:
        for host in range(WORKERS + 1):
            subprocess.run(["sh", "-c", SCANCEL, "scancel", str(host)], check=False)
            subprocess.run(["ip", "netns", "delete", f"{HOST}{host}"], check=False)


def run_on_cluster(folder: Path, command: list[str]) -> None:
    write_text(folder / "queue.toml", QUEUE)
    for name, script in (("sbatch", SBATCH), ("scancel", SCANCEL)):
        write_text(folder / "bin" / name, script)
        (folder / "bin" / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    options = ["--work", str(folder / "cluster"), "--cluster", str(folder / "queue.toml")]
    with network(), subprocess.Popen(["ip", "netns", "exec", f"{HOST}0", *command, *options], env=environment) as run:
        for host, stage in CUTS.items():
            while len(list((folder / "cluster" / "exp" / stage).glob("log/*.log"))) <= WORKERS:
                if run.poll() is not None:
                    sys.exit(f"The run ended before host {host} was cut off.")
                time.sleep(0.01)
            ip(0, f"link set cable{host} down")
            print(f"Host {host} is cut off.", flush=True)
        if run.wait():
            sys.exit("The run on the cluster failed.")
    if not all("tls://" in path.read_text() for path in folder.glob("bin/sbatch.*/log")):
        sys.exit("The workers did not use TLS.")


def hypotheses(work: Path) -> dict[Path, str]:
    return {path.relative_to(work): path.read_text("utf-8") for path in work.glob("exp/*/decode_*/*.txt")}


def main(folder: Path, options: list[str]) -> None:
    if folder.exists():
        sys.exit(f"{folder}: is there already. Name a new folder.")
    command = [sys.executable, "-P", "-m", "acrf", "run", *options]
    run_on_cluster(folder, command)
    subprocess.run([*command, "--work", str(folder / "plain")], check=True)
    plain, shared = hypotheses(folder / "plain"), hypotheses(folder / "cluster")
    if not plain or plain != shared:
        sys.exit("The hypotheses differ.")
    print(f"All {len(plain)} files of hypotheses are the same.")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).absolute(), sys.argv[2:])

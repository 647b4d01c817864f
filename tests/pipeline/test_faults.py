"""Real signals, a real full disk and real damage in every stage, and then the same hypotheses as without them.

Each run is a fork of this process, whose kernels are loaded, so that it starts at once and can be made to meet its
fault at a fixed point.
"""

import json
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
import traceback
from dataclasses import replace

import h5py
import psutil
import pytest
from joblib.externals.loky import get_reusable_executor

from acrf import cli
from acrf.gmm import by_state
from acrf.io import hdf5
from acrf.pipeline import stage as stage_module
from acrf.pipeline.stage import Stage
from helpers import ROOT, hypotheses

STAGES = ["data", "mfcc", "mono", "tied", "sat", "eigen", "mpe", "shortlists", "acrf", "decode", "report"]
READS = {  # an archive of an earlier stage
    "mono": "mfcc/train.1.h5", "tied": "mono/ali.0.h5", "sat": "tied/final.h5", "eigen": "sat/fmllr.1.h5",
    "mpe": "eigen/ali.1.h5", "shortlists": "mfcc/dev.0.h5", "acrf": "shortlists/train.0.h5", "decode": "acrf/final.h5",
    "report": "acrf/decode_dev/weights.word.h5",
}  # fmt: skip


@pytest.fixture
def run(tiny_run, undisturbed, tmp_path, hasty_detector):
    get_reusable_executor().shutdown()  # a fork would wait for ever on the workers that an earlier test left

    def forked(work, last=10, fault=lambda: None, jobs=1):
        """The exit status and the output. No process of the run may outlive it."""
        output = tmp_path / "output"
        if not (child := os.fork()):
            try:
                os.setsid()
                sys.stdout = sys.stderr = output.open("w", buffering=1)
                os.dup2(sys.stdout.fileno(), 2)
                signal.signal(signal.SIGINT, signal.default_int_handler)
                fault()
                os._exit(cli.run([*tiny_run, "--work", str(work), "--nj", str(jobs), "--stop-stage", str(last)]))
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(99)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        deadline = time.monotonic() + 20
        while survivors(child):
            assert time.monotonic() < deadline, survivors(child)
            time.sleep(0.05)
        assert "Traceback" not in output.read_text(), output.read_text()
        return status, output.read_text()

    return forked


def survivors(session):
    found = []
    for process in psutil.process_iter(["status"]):
        try:
            found += [process] * (os.getsid(process.pid) == session and process.info["status"] != "zombie")
        except ProcessLookupError:
            continue
    return found


def while_writing(name, action, which=7):
    """Act when the stage is about to put a file in place."""

    def install():
        rename, writes = os.replace, []

        def replace_file(source, target):
            if json.loads(hdf5.provenance.get()).get("step") == name:
                writes.append(target)
                if len(writes) == (3 if name in ("data", "report") else which):
                    action()
            rename(source, target)

        hdf5.provenance.set("{}")
        os.replace = replace_file

    return install


def send(number):
    return lambda: (os.killpg(0, number), time.sleep(5))


def finished(work, count):
    records = (json.loads((work / "exp" / name / "stage.json").read_text()) for name in STAGES[:count])
    return [(record["status"], record["run_id"]) for record in records]


@pytest.mark.parametrize("number", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=pytest.mark.slow)])
def test_a_signal_in_every_stage(run, undisturbed, tmp_path, number):
    for count, name in enumerate(STAGES):
        status, output = run(tmp_path, fault=while_writing(name, send(number)))
        assert status == -9 if number == signal.SIGKILL else (status == 130 and "Finished work is kept" in output)
        assert output.count("already done") == max(count - 1, 0) and ("(resuming" in output) == (count > 0)
    assert run(tmp_path)[0] == 0 and hypotheses(tmp_path) == hypotheses(undisturbed)
    assert not [*tmp_path.rglob("*.tmp"), *tmp_path.rglob("partial")]


@pytest.fixture
def disk(tmp_path):
    """A folder, and how to fill its disk and free it. Without the right to mount one, a file size limit stands in."""
    folder = tmp_path / "disk"
    folder.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=120m", "tmpfs", folder], capture_output=True).returncode:
        yield folder, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)), lambda: None
        return

    def fill():
        free = os.statvfs(folder).f_bavail * os.statvfs(folder).f_frsize
        with (folder / "filler").open("wb") as file:
            os.posix_fallocate(file.fileno(), 0, max(free - 4096, 1))

    yield folder, fill, (folder / "filler").unlink
    subprocess.run(["umount", "-l", folder], check=True)


@pytest.mark.slow
def test_a_full_disk_in_every_stage(run, undisturbed, disk):
    work, fill, free = disk
    for name in STAGES:

        def fill_on_entry(name=name):
            hdf5.provenance.set("{}")
            save = Stage.save_record

            def save_record(stage):
                save(stage)
                if stage.record.name == name:
                    Stage.save_record = save
                    fill()

            Stage.save_record = save_record

        status, output = run(work, fault=fill_on_entry)
        assert status == 1 and "Free some disk space" in output.splitlines()[-1], (name, output)
        free()
    assert run(work)[0] == 0 and hypotheses(work) == hypotheses(undisturbed)


@pytest.mark.slow
def test_a_worker_that_dies_in_every_stage(run, undisturbed, tmp_path):
    for name in STAGES[1:]:  # stage 0 has no workers

        def fault(name=name):
            run_jobs = stage_module.run_jobs

            def deadly(function, arguments, logs, workers):
                if not logs or logs[0].parent.parent.name != name:
                    return run_jobs(function, arguments, logs, 1)
                return run_jobs(lambda *_: os.kill(os.getpid(), signal.SIGKILL), (), logs, workers)

            stage_module.run_jobs = deadly

        status, output = run(tmp_path, fault=fault, jobs=2)
        assert status == 1 and "a worker process died" in output, (name, output)
    assert run(tmp_path)[0] == 0 and hypotheses(tmp_path) == hypotheses(undisturbed)


@pytest.mark.slow
def test_no_worker_outlives_its_run_and_more_workers_change_nothing(run, undisturbed, tmp_path):
    def kill_only_the_parent():
        assert psutil.Process().children()
        os.kill(os.getpid(), signal.SIGKILL)

    def after_an_iteration(action):
        def install():
            commit = Stage._commit
            Stage._commit = lambda stage: (commit(stage), action())

        return install

    assert run(tmp_path, fault=after_an_iteration(kill_only_the_parent), jobs=2)[0] == -9
    assert run(tmp_path, fault=after_an_iteration(send(signal.SIGINT)), jobs=2)[0] == 130
    assert run(tmp_path, jobs=2)[0] == 0 and hypotheses(tmp_path) == hypotheses(undisturbed)


def flip_a_bit(path):
    with h5py.File(path, locking=False) as file:
        datasets = []
        file.visititems(lambda _, item: datasets.append(item) if getattr(item, "chunks", None) else None)
        at = max(datasets, key=lambda dataset: dataset.nbytes).id.get_chunk_info(0).byte_offset + 3
    data = path.read_bytes()
    path.write_bytes(data[:at] + bytes([data[at] ^ 16]) + data[at + 1 :])


@pytest.mark.slow
def test_damage_to_what_each_stage_reads(run, undisturbed, tmp_path):
    for count, name in list(enumerate(STAGES))[2:]:
        assert run(tmp_path, count - 1)[0] == 0
        before, path = finished(tmp_path, count), tmp_path / "exp" / READS[name]
        flip_a_bit(path)
        status, output = run(tmp_path, count)
        assert status == 1 and f"{path.name}: is damaged" in output and "Run again" in output, (name, output)
        assert "(again: " in run(tmp_path, count - 1)[1] and finished(tmp_path, count) == before
    assert run(tmp_path)[0] == 0
    before = finished(tmp_path, 11)
    for name in ("mfcc/test.0.h5", "tied/final.h5", "mpe/lattices.0.h5", "decode/graph-word.h5", "final.h5"):
        os.truncate(tmp_path / "exp" / name, 2000)
    assert run(tmp_path)[1].count("(again: ") == 5 and finished(tmp_path, 11) == before
    assert hypotheses(tmp_path) == hypotheses(undisturbed)


def test_a_damaged_checkpoint_starts_its_stage_again(run, undisturbed, tmp_path):
    run(tmp_path, fault=while_writing("mono", send(signal.SIGKILL), 20))
    for path in tmp_path.glob("exp/mono/partial/*.h5"):
        os.truncate(path, 500)
    assert "is damaged" in run(tmp_path, 2)[1] and run(tmp_path, 2)[0] == 0


@pytest.mark.parametrize(
    ("factor", "message"),
    [(float("nan"), "NaN or infinity turned up in the model in iteration train-02"), (3, "fell by .* train-03")],
)
def test_a_bad_update_is_caught_at_once(run, undisturbed, tmp_path, factor, message):
    def spoil_the_second_update():
        update, calls = by_state.ml_update, []

        def spoilt(*arguments, **options):
            calls.append(gmm := update(*arguments, **options))
            return replace(gmm, means=gmm.means * (factor if len(calls) == 2 else 1))

        by_state.ml_update = spoilt

    status, output = run(tmp_path, 2, spoil_the_second_update)
    assert status == 1 and re.search(message, output), output
    assert "resuming after train" in run(tmp_path, 2)[1]


@pytest.mark.parametrize("iterations", [1, 3])
def test_a_discriminative_step_that_overshoots_is_undone(iterations, command, undisturbed, tmp_path):
    work = shutil.copytree(undisturbed, tmp_path / "work")
    script = ROOT / "steps" / "train_hcrf.py"
    options = ["--source", "mono", "--set", "hcrf.e=0.03", "--set", "hcrf.acoustic_scale=0.02"]
    options += ["--set", f"hcrf.iterations={iterations}"]
    assert "is undone" in command("step", script, "--work", work, "--nj", 1, *options)[1]
    assert (work / "exp/hcrf/final.h5").read_bytes() == (work / "exp/mono/final.h5").read_bytes()


def test_a_diverging_network_is_stopped(command, undisturbed, tmp_path, monkeypatch):
    monkeypatch.setattr("acrf.training.network._WEIGHT_DECAY", 1e12)
    status, _, error = command(
        "run", "--work", shutil.copytree(undisturbed, tmp_path / "work"), "--stage", 8, "--nj", 1
    )
    assert status == 1 and "NaN or infinity" in error and "epoch" in error

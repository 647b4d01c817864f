"""The whole chain on a slice of real speech, through run.sh."""

import json
import os
import signal
import subprocess
import time

import pytest

from helpers import ROOT, write

SMALL = """
corpus = {train_minutes = 9, held_out = 0.04}
mfcc = {shards = 2}
mono = {iterations = 16}
tied = {iterations = 6}
sat = {iterations = 8, mllt_iterations = 4}
mpe = {iterations = 2}
shortlists = {speeds = [1.1]}
acrf = {contexts = [0, 3], iterations = 2}
network = {epochs = 2, layers = 2, realign = true, sequence = ["cml", "mpe"], sequence_share = 0.1}
decode = {systems = ["mono", "mpe", "acrf"], units = ["word"]}
"""


def command_line(work, corpora, jobs):
    conf = write(work / "small.toml", SMALL)
    return [ROOT / "run.sh", "--corpus", corpora / "an4", "--work", work, "--conf", conf, "--nj", str(jobs)]


def word_error_rates(work):
    rows = json.loads((work / "exp/results.json").read_text())["results"]
    return {row["system"]: row["error_rate"] for row in rows if row["set"] == "test"}


@pytest.fixture(scope="module")
def work(corpora, tmp_path_factory):
    work = tmp_path_factory.mktemp("an4")
    subprocess.run(command_line(work, corpora, 1), cwd=work, check=True)
    return work


def test_the_chain_learns_real_speech(work):
    rates = word_error_rates(work)
    assert list(rates) == ["mono", "mpe", "acrf"] and max(rates.values()) < 35
    assert len((work / "exp/acrf/decode_test/words.txt").read_text().splitlines()) == 130


def test_killed_runs_with_more_jobs_resume_to_the_same_hypotheses(work, corpora, tmp_path):
    for stage, iteration in (("sat", "sat-03"), ("acrf", "epoch-01")):
        run = subprocess.Popen(command_line(tmp_path, corpora, 2), start_new_session=True)
        record = tmp_path / "exp" / stage / "stage.json"
        while not (record.exists() and iteration in json.loads(record.read_text())["finished"]):
            assert run.poll() is None
            time.sleep(0.02)
        os.killpg(run.pid, signal.SIGKILL)
        run.wait()
    output = subprocess.run(command_line(tmp_path, corpora, 2), check=True, capture_output=True, text=True).stdout
    assert "(resuming after" in output and output.count("already done") == 8
    for system in ("mono", "mpe", "acrf"):
        name = f"exp/{system}/decode_test/words.txt"
        assert (tmp_path / name).read_text() == (work / name).read_text()


def test_steps_run_on_the_side_with_the_other_methods(work):
    def step(script, *options):
        subprocess.run([ROOT / "steps" / script, "--work", work, "--nj", "1", *options], check=True)

    step("02_train_mono.py", "--name", "soft", "--set", "mono.method=baum-welch")
    sequence = ["--set", "acrf.denominator=sequence", "--set", "network.enabled=false"]
    step("08_train_acrf.py", "--name", "chain", *sequence, "--set", "acrf.gmm_feature=false")
    subprocess.run([ROOT / "run.sh", "--work", work, "--set", "decode.systems=mono,soft,chain"], check=True)
    rates = word_error_rates(work)
    assert abs(rates["soft"] - rates["mono"]) < 6 and rates["chain"] < 45

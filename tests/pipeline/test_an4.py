"""The whole chain on a slice of real speech, through run.sh."""

import json
import subprocess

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
    assert list(rates) == ["mono", "mpe", "acrf", "with_dev"] and max(rates.values()) < 35
    assert len((work / "exp/acrf/decode_test/words.txt").read_text().splitlines()) == 130


def test_steps_run_on_the_side_with_the_other_methods(work):
    def step(script, *options):
        subprocess.run([ROOT / "steps" / script, "--work", work, "--nj", "1", *options], check=True)

    step("02_train_mono.py", "--name", "soft", "--set", "mono.method=baum-welch")
    sequence = ["--set", "acrf.denominator=sequence", "--set", "network.enabled=false"]
    step("08_train_acrf.py", "--name", "chain", *sequence, "--set", "acrf.gmm_feature=false")
    step("train_mmi.py", "--set", "mmi.iterations=2")
    step("train_hcrf.py", "--set", "hcrf.iterations=1")
    systems = "decode.systems=mono,soft,chain,hcrf"
    subprocess.run([ROOT / "run.sh", "--work", work, "--nj", "1", "--set", systems], check=True)
    rates = word_error_rates(work)
    assert abs(rates["soft"] - rates["mono"]) < 6 and rates["chain"] < 45 and rates["hcrf"] < 35

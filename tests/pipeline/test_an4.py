"""The whole chain on a slice of real speech, through run.sh."""

import json
import subprocess

import numpy as np
import pytest

from acrf.search.edit_distance import bootstrap_interval, count_errors
from acrf.training.cepstra import read_utterances
from helpers import ROOT, write

pytestmark = pytest.mark.slow

SMALL = """
corpus = {train_minutes = 9, held_out = 0.04}
mfcc = {shards = 2}
mono = {iterations = 16}
tied = {iterations = 6}
sat = {iterations = 8, mllt_iterations = 4}
mpe = {iterations = 2}
shortlists = {speeds = [1.1]}
acrf = {contexts = [0, 3], iterations = 2}
network = {epochs = 2, layers = 2, linear_rank = 32, realign = true, sequence = ["cml", "mpe"], sequence_share = 0.1}
decode = {systems = ["mono", "mpe", "acrf"], units = ["word"]}
"""


def command_line(work, corpora, jobs):
    conf = write(work / "small.toml", SMALL)
    return [ROOT / "run.sh", "--corpus", corpora("an4"), "--work", work, "--conf", conf, "--nj", str(jobs)]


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
    assert max(rates["acrf"], rates["with_dev"]) < 0.7 * rates["mono"]
    assert len((work / "exp/acrf/decode_test/words.txt").read_text().splitlines()) == 130


def test_transcribing_the_test_set_gives_stage_9s_error_rate(work, command, tmp_path):
    """Stage 9 is given each utterance whole, and `transcribe` finds the speech itself, so a few words may differ."""
    listed = read_utterances(work / "data/test")
    speakers = write(tmp_path / "utt2spk", "".join(f"{u.clip.path.stem} {u.speaker}\n" for u in listed))
    status, output, _ = command("transcribe", work, *(u.clip.path for u in listed), "--utt2spk", speakers, "--nj", 1)
    assert status == 0
    hypotheses = {line.split()[0]: line.split()[1:] for line in output.splitlines()}
    scored = json.loads((work / "exp/with_dev/decode_test/words.json").read_text())["utterances"]
    stems = {u.id: u.clip.path.stem for u in listed}
    more = [
        count_errors(row["reference"].split(), hypotheses[stems[row["id"]]]).total
        - count_errors(row["reference"].split(), row["hypothesis"].split()).total
        for row in scored
    ]
    tokens = [row["tokens"] for row in scored]
    low, high = bootstrap_interval(np.array(more), np.array(tokens))
    assert low <= 0 <= high and abs(100 * sum(more) / sum(tokens)) < 1.5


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

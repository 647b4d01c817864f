import json
import re
import shutil
import subprocess

import numpy as np
import pytest

from acrf.papers.claims import gain, gain_over_seeds
from acrf.papers.code_breaking import Confusion, Network, oracle_error_rate
from helpers import ROOT, as_timit, write

ROWS = {"hcrf": 3, "acrf": 11, "acrf_mpe": 4, "eigentriphones": 13, "caug": 9}


@pytest.fixture(scope="module")
def work(undisturbed, tmp_path_factory):
    return shutil.copytree(undisturbed, tmp_path_factory.mktemp("papers") / "work")


def rows_of(work, name):
    rows = json.loads((work / f"exp/papers/{name}.json").read_text())
    return {row["system"]: row["ours"] for row in rows if {"system", "ours", "paper"} <= row.keys()}


def claims_of(work, name):
    rows = json.loads((work / f"exp/papers/{name}.json").read_text())
    return {row["system"].removeprefix("Claim: ").rpartition(",")[0]: row for row in rows if "verdict" in row}


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.slow
def test_each_script_runs_at_its_quick_size_and_reuses_its_work(command, work, name):
    arguments = ["paper", ROOT / f"local/papers/paper_{name}.py", "--work", work, "--quick", "--nj", 1]
    status, output, error = command(*arguments)
    assert status == 0 and "| Paper" in output and "(already done)" in output, error
    rates = {system: ours for system, ours in rows_of(work, name).items() if not re.search("time|ratio|^Claim", system)}
    assert len(rows_of(work, name)) >= ROWS[name] and min(rates.values()) < 40 and max(rates.values()) < 75, output
    records = {path: path.read_text() for path in work.glob("exp/papers/**/stage.json")}
    assert command(*arguments)[1] == output and all(path.read_text() == text for path, text in records.items())


@pytest.mark.slow
def test_a_claim_rests_on_runs_from_several_seeds(command, work):
    script = ROOT / "local/papers/paper_acrf_mpe.py"
    status, _, error = command("paper", script, "--work", work, "--quick", "--seeds", 2, "--claims-only", "--nj", 1)
    claim = claims_of(work, "acrf_mpe")["the ACRF beats its HMM, 2 a state"]
    assert status == 0 and len(set(claim["seeds"])) == 2, error
    assert claim["ours"] == pytest.approx(np.mean(claim["seeds"]), abs=0.02)
    assert claim["interval"][0] < min(claim["seeds"]) and max(claim["seeds"]) < claim["interval"][1]


def test_an_interval_over_seeds_covers_the_true_gain_as_often_as_it_says(rng):
    """Each run has a bias of its own, which the bootstrap over one run's utterances cannot see."""
    tokens = np.full(40, 100)

    def run():
        worse = rng.normal(30, 2, 40)
        return np.column_stack([worse, tokens]), np.column_stack([worse - rng.normal(1 + rng.normal(), 1, 40), tokens])

    trials = [[run() for _ in range(3)] for _ in range(25)]
    covered = [
        np.mean([found.low < 1 < found.high for found in (gain_over_seeds(runs[:count]) for runs in trials)])
        for count in (1, 3)
    ]
    assert covered[0] < 0.5 and covered[1] >= 0.88
    worse, better = run()
    assert gain_over_seeds([(worse, better), (worse[:-1], better[:-1])]).value == pytest.approx(
        gain(worse, better).value, abs=0.1
    )


def test_deterding(corpora, tmp_path):
    script = ROOT / "local/papers/paper_deterding.py"
    subprocess.run([script, "--corpus", corpora("deterding"), "--work", tmp_path, "--quick"], check=True)
    rows = rows_of(tmp_path, "deterding")
    assert rows["SVM"] == pytest.approx(62.1, abs=1) and rows["L-BFGS"] == pytest.approx(56.4, abs=3)
    assert rows["RMS difference from Table 3.5"] < 3 and rows["MEKM k=200 α=0.01, 3 iterations, with ℓ2"] > 40
    assert claims_of(tmp_path, "deterding")["refining after each link helps the kernel machine"]["verdict"] == "holds"


@pytest.mark.slow
def test_on_timit_the_acrf_beats_its_hmm(command, corpora, tmp_path):
    """Real speech, but only two minutes of it, so only the largest effect can show."""
    corpus, script = as_timit(corpora("timit-sample"), tmp_path / "timit"), ROOT / "local/papers/paper_acrf_mpe.py"
    status, _, error = command("paper", script, "--corpus", corpus, "--work", tmp_path, "--quick", "--nj", 1)
    assert status == 0 and claims_of(tmp_path, "acrf_mpe")["the ACRF beats its HMM, 2 a state"]["ours"] > 0, error


def test_a_bad_vowel_file_is_named(command, tmp_path):
    path = write(tmp_path / "vowel-context.data", "0, 0, 1\n")
    _, _, error = command(
        "paper", ROOT / "local/papers/paper_deterding.py", "--corpus", path.parent, "--work", tmp_path
    )
    assert "vowel-context.data:1: expected 14 numbers" in error


def test_a_gain_is_paired_and_has_a_verdict(rng):
    tokens = rng.integers(20, 60, 200)
    worse = np.column_stack([rng.integers(2, 20, 200), tokens])
    better = worse - [1, 0]  # far less than utterances differ among themselves
    assert gain(worse, better).value == pytest.approx(100 * 200 / tokens.sum())
    assert gain(worse, better, relative=True).value == pytest.approx(100 * 200 / worse[:, 0].sum())
    verdicts = [gain(*pair).verdict for pair in ((worse, better), (better, worse), (worse, worse[::-1]))]
    assert verdicts == ["holds", "reversed", "not shown"]


def test_the_oracle_mends_only_the_pairs_that_it_is_given():
    confusions = [Confusion(0, ("a", "the"), 1.0, None), Confusion(2, ("in", "on"), -1.0, None)]
    networks = [Network(["a", "cat", "on", "it"], ["the", "cat", "in", "it"], confusions)]
    assert [oracle_error_rate(networks, pairs) for pairs in ([], [("a", "the")], [("a", "the"), ("in", "on")])] == [
        50,
        25,
        0,
    ]

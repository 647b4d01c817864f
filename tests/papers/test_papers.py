import json
import shutil
import subprocess

import pytest

from helpers import ROOT, write

ROWS = {"hcrf": 3, "acrf": 11, "acrf_mpe": 4, "eigentriphones": 13, "caug": 9}


@pytest.fixture(scope="module")
def work(undisturbed, tmp_path_factory):
    return shutil.copytree(undisturbed, tmp_path_factory.mktemp("papers") / "work")


def rows_of(work, name):
    rows = json.loads((work / f"exp/papers/{name}.json").read_text())
    return {row["system"]: row["ours"] for row in rows if {"system", "ours", "paper"} <= row.keys()}


@pytest.mark.parametrize("name", ROWS)
def test_each_script_runs_at_its_quick_size_and_reuses_its_work(command, work, name):
    arguments = ["paper", ROOT / f"local/papers/paper_{name}.py", "--work", work, "--quick", "--nj", 1]
    status, output, error = command(*arguments)
    assert status == 0 and "| Paper" in output and "(already done)" in output, error
    rates = {
        system: ours for system, ours in rows_of(work, name).items() if "time" not in system and "ratio" not in system
    }
    assert len(rows_of(work, name)) >= ROWS[name] and min(rates.values()) < 40 and max(rates.values()) < 75, output
    records = {path: path.read_text() for path in work.glob("exp/papers/**/stage.json")}
    assert command(*arguments)[1] == output and all(path.read_text() == text for path, text in records.items())


def test_deterding(corpora, tmp_path):
    if not (corpora / "deterding").is_dir():
        pytest.skip("ACRF_CORPORA has no deterding folder")
    script = ROOT / "local/papers/paper_deterding.py"
    subprocess.run([script, "--corpus", corpora / "deterding", "--work", tmp_path, "--quick"], check=True)
    rows = rows_of(tmp_path, "deterding")
    assert rows["SVM"] == pytest.approx(62.1, abs=1) and rows["L-BFGS"] == pytest.approx(56.4, abs=3)
    assert min(ours for system, ours in rows.items() if system.startswith("MEKM")) > 45  # chance is 9


def test_a_bad_vowel_file_is_named(command, tmp_path):
    path = write(tmp_path / "vowel-context.data", "0, 0, 1\n")
    _, _, error = command(
        "paper", ROOT / "local/papers/paper_deterding.py", "--corpus", path.parent, "--work", tmp_path
    )
    assert "vowel-context.data:1: expected 14 numbers" in error

"""What the main job leaves behind, when run from the wheel."""

import json
import shutil
import subprocess
import sys

import pytest

from acrf.evaluation.error_rates import all_scores
from acrf.evaluation.report.page import html_report
from acrf.pipeline.record import all_records
from acrf.workdir.work import Work
from helpers import ROOT


@pytest.fixture(scope="module")
def results(demo):
    return json.loads((demo / "exp/results.json").read_text())


def test_the_demo_runs_every_stage_and_says_that_it_is_synthetic(demo, results):
    output = (demo / "output.txt").read_text()
    assert "--corpus mini-librispeech" in output
    assert "synthetic" in output.splitlines()[-1] and output.splitlines()[-1].endswith("exp/final.h5")
    assert [row["stage"] for row in results["stages"]] == list(range(11))
    rates = {(r["system"], r["unit"]): r["error_rate"] for r in results["results"] if r["set"] == "test"}
    assert len(rates) == 12 and rates["acrf", "word"] < 5 and rates["acrf", "phone"] < rates["mono", "phone"]
    assert max(row["within_20_ms"] for row in results["boundaries"]) > 55


def test_the_demo_doubts_none_of_its_own_transcripts(demo):
    assert not (demo / "exp/mono/doubtful.txt").read_text()
    assert "do not seem to match" not in (demo / "output.txt").read_text()


def test_the_demo_corpus_is_the_same_every_time(demo, tmp_path):
    fetch = "import pathlib, runpy, sys; runpy.run_path(sys.argv[1])['fetch']('demo', pathlib.Path(sys.argv[2]))"
    subprocess.run([sys.executable, "-c", fetch, ROOT / "local/demo.py", tmp_path / "demo"], check=True)
    again, first = (sorted(top.glob("demo/test/*/*.wav")) for top in (tmp_path, demo / "data/corpora"))
    assert len(first) == 48 and all(a.read_bytes() == b.read_bytes() for a, b in zip(again, first, strict=True))


def test_a_recipe_copied_out_of_the_wheel_runs(installed, voice, tmp_path):
    subprocess.run([installed, "init", tmp_path / "mine"], check=True)
    conf = tmp_path / "mine/conf/default.toml"
    conf.write_text(conf.read_text().replace("phone_lm_order = 2", "phone_lm_order = 3"))
    options = ["--corpus", voice, "--lexicon", "letters"]
    subprocess.run([tmp_path / "mine/steps/00_prepare_data.py", *options], cwd=tmp_path, check=True)
    assert "3-grams" in (tmp_path / "mine/data/lang/phones.arpa").read_text()
    assert b"already done" in subprocess.check_output([tmp_path / "mine/run.sh", "--stop-stage", "0"])


def test_help_imports_nothing_heavy():
    result = subprocess.run([sys.executable, "-X", "importtime", "-m", "acrf", "run", "--help"], capture_output=True)
    assert b"--stop-stage" in result.stdout and b"numpy" not in result.stderr


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_the_report_in_a_browser(demo, results, tmp_path):
    from playwright.sync_api import sync_playwright

    scores, markup = all_scores(Work.open(demo)), "<script>document.title='ran'</script>"
    for decode in scores.values():
        decode["utterances"][0].update(id=markup, hypothesis=markup, substitutions=50)
    speakers = {row["id"]: markup for decode in scores.values() for row in decode["utterances"]}
    records = {record.name: record for record in all_records(demo / "exp")}
    (tmp_path / "marked.html").write_text(html_report(results, scores, records, speakers))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((demo / "exp/report.html").as_uri())
        assert len(requests) == 1 and page.locator("h2").count() == 7
        assert all(chart.bounding_box()["width"] > 300 for chart in page.locator("svg").all())
        assert page.locator("svg").count() >= 10
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        page.goto((tmp_path / "marked.html").as_uri())
        assert page.title() != "ran" and markup in page.locator("ins").all_inner_texts()

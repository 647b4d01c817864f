import importlib
import sys

import pytest

from helpers import ROOT


@pytest.fixture
def timing(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "local/benchmark")
    return importlib.import_module("timing")


def test_it_saves_as_it_goes_outlives_a_part_and_resumes(timing, tmp_path):
    bench, old, new = timing.Bench(tmp_path, tmp_path), timing.Row("speed", 2.0, "s"), timing.Row("speed", 1.0, "s")
    with pytest.raises(SystemExit):
        timing.measure({"first": lambda _: [old], "last": sys.exit}, bench)
    assert (tmp_path / "exp/benchmark.json").read_text().count('"speed"') == 1
    parts = {"first": lambda _: [new], "broken": lambda _: 1 / 0, "last": lambda _: [new]}
    assert timing.measure(parts, bench) == ([old, new], ["broken: division by zero"])
    assert timing.measure(parts, bench, again=["first"])[0] == [new, new]


def test_a_command_that_fails_gives_no_figure(timing, tmp_path):
    with pytest.raises(timing.AcrfError, match="failed. See .*log"):
        timing.timed(sys.executable, "-c", "raise SystemExit('why')", log=tmp_path / "log")
    assert (tmp_path / "log").read_text() == "why\n"


def test_a_commands_memory_is_its_own(timing, tmp_path):
    small, large = (timing.timed(sys.executable, "-c", f"b'x' * {n}", log=tmp_path / "log") for n in (1, 2**27))
    assert small.megabytes < 40 and 128 < large.megabytes < 170


def test_kaldis_lexicon_can_be_determinised(timing):
    marked = importlib.import_module("kaldi_language")._marked([("a", ("A",)), ("b", ("A", "B")), ("c", ("A", "B"))])
    assert [phones for _, phones in marked] == [("A", "#1"), ("A", "B", "#1"), ("A", "B", "#2")]

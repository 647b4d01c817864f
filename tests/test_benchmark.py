import importlib
import signal
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from acrf.pipeline.record import Record, all_records, read_record
from helpers import ROOT, write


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


def test_a_figure_is_forgotten_when_measuring_it_afresh_is_interrupted(timing, tmp_path):
    bench = timing.Bench(tmp_path, tmp_path)
    assert bench.kept("training", lambda: "old") == "old"
    with pytest.raises(SystemExit):
        bench.kept("training", sys.exit, afresh=True)
    assert bench.kept("training", lambda: "new") == "new"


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


@pytest.fixture
def turns(timing):
    if sys.platform == "win32":
        pytest.skip("Windows cannot stop a process")
    return importlib.import_module("turns")


@pytest.mark.parametrize("peers_work", [True, False])
def test_a_new_work_directory_is_trained_once(timing, turns, tmp_path, monkeypatch, peers_work):
    """With stand-ins for the peers, and for our chain, which here only saves each stage's record."""
    peers = importlib.import_module("peers")
    bench = timing.Bench(tmp_path, tmp_path)
    ran = []

    def chain(how, words):
        work = Path(words[words.index("--work") + 1])
        for stage in range(1 if "--stop-stage" in words else 11):
            if not read_record(work / "exp", f"s{stage}"):
                Record(f"s{stage}", stage, "id", {}, {}, {}, "done", wall_seconds=7.0).save(work / "exp")
                if stage == 10 and work.is_relative_to(tmp_path):
                    ran.append((how, work))

    for module in (timing, peers):
        monkeypatch.setattr(module, "acrf", lambda _, *words: chain("alone", words))
    monkeypatch.setattr(peers, "in_turns", lambda teams: chain("in turns", teams[0].commands[0]))
    monkeypatch.setattr(peers, "_installed", lambda bench: bench if peers_work else 1 / 0)
    monkeypatch.setattr(peers.Mfa, "training", lambda _: timing.Usage(1, 1, 1))
    spans = {"lattices": (0, 1), "mpe": (1, 2)}
    monkeypatch.setattr(peers, "Kaldi", lambda _: SimpleNamespace(prepare=lambda: None, train=lambda: spans))
    write(tmp_path / "exp/options.json", "{}")
    parts = {"first": lambda _: [timing.Row("stages", len(all_records(bench.exp)), "")], "training": peers.training}

    rows, failures = timing.train_and_measure(parts, bench, ["training"], "corpus")
    assert rows[0].ours == 11
    if peers_work:
        assert ran == [("in turns", tmp_path)] and not failures
        assert {row.name: row.ours for row in rows}["Stages 0 to 4"] == 7  # the stand-in had no turns
        timing.train_and_measure(parts, bench, ["training"], None)
        assert ran[1:] == [("in turns", tmp_path / "benchmark/run")]
    else:
        assert ran == [("alone", tmp_path)] and failures == ["training: division by zero"]


def stopped_family(pid):
    """A process and its children, once all are stopped. A signal may lag, so only one that never comes is a failure."""
    for _ in range(6000):
        family = [psutil.Process(pid), *psutil.Process(pid).children()]
        if all(process.status() == psutil.STATUS_STOPPED for process in family):
            return family
        time.sleep(0.01)
    pytest.fail("a team was not stopped for the other's turn")


def test_teams_and_their_children_never_run_at_once(turns, tmp_path, monkeypatch):
    release = tmp_path / "release"
    script = (
        "import os, sys, time\n"
        "if os.fork(): os.wait()\n"
        "while not os.path.exists(sys.argv[1]): time.sleep(0.005)\n"
        "os.write(1, b'ended ')"
    )
    teams = [turns.Team([[sys.executable, "-c", script, release]], 0.02, tmp_path / name) for name in "ab"]
    send = turns._signal
    waited = {}  # by team's pid: the other's turns that began while both it and its child were stopped

    def checked(processes, number):
        if number == signal.SIGCONT and not release.exists():
            waited.setdefault(processes[0].pid, 0)
            for other in waited.keys() - {processes[0].pid}:
                if len(stopped_family(other)) == 2:
                    waited[other] += 1
            if min(waited.values()) >= 5:
                release.touch()
        send(processes, number)

    monkeypatch.setattr(turns, "_signal", checked)
    turns.in_turns(teams)
    assert [team.log.read_text() for team in teams] == ["ended ended "] * 2
    assert len(waited) == 2 and not any(teams[0].seconds(*turn) for turn in teams[1].turns)


def test_a_team_is_charged_only_for_its_turns(turns, tmp_path):
    assert turns.Team([], 1, tmp_path, [(0, 2), (5, 6), (8, 9)]).seconds(1, 5.5) == 1.5


def test_when_a_team_fails_none_is_left_stopped(turns, tmp_path):
    before = set(psutil.Process().children())
    teams = [
        turns.Team([[sys.executable, "-c", code]], 0.05, tmp_path / name)
        for name, code in (("waits", "import time; time.sleep(600)"), ("fails", "1 / 0"))
    ]
    with pytest.raises(turns.AcrfError, match="See .*fails"):
        turns.in_turns(teams)
    assert set(psutil.Process().children()) <= before

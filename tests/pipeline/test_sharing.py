"""Work is spread over any number of workers, with the same result."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from acrf.io import store
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance
from acrf.pipeline.record import read_record, why_not_done
from acrf.pipeline.summing import shared_out, sum_by_halves
from acrf.system.model import System
from acrf.training.cepstra import plan_shards
from acrf.workdir.work import Work


@pytest.mark.parametrize("shards", [1, 2, 7, 16, 33])
def test_a_sum_is_rounded_alike_by_any_number_of_workers(rng, shards):
    values, everything, totals = rng.lognormal(0, 4, (shards, 50)).astype("f"), range(shards), set()
    for workers in range(1, 20):
        shares = shared_out(everything, workers)
        assert [shard for share in shares for shard in share] == list(everything) and len(shares) >= min(
            workers, shards
        )
        parts = {own: sum_by_halves(own, lambda some: len(some) == 1, lambda one: values[one[0]]) for own in shares}
        totals.add((total := sum_by_halves(everything, parts.__contains__, parts.get)).tobytes())
    assert len(totals) == 1 and np.allclose(total, values.sum(axis=0, dtype=float), rtol=1e-5)


@pytest.mark.parametrize(("hours", "least"), [(0.5, 10), (3, 16), (30, 128)])
def test_one_speaker_fills_many_even_shards(hours, least):
    utterances = [Utterance(f"u{n:05d}", "one", Clip(Path("a.wav")), "a") for n in range(int(hours * 360))]
    plan = plan_shards(utterances, {utterance.id: 10.0 for utterance in utterances}, 0)
    sizes = [sum(map(len, shard)) for shard in plan]
    assert len(plan) >= least and sum(sizes) == len(utterances) and max(sizes) < 1.35 * np.mean(sizes)


def test_features_cut_into_the_earlier_default_of_shards_still_hold(command, project):
    work = project / "work"
    (options := work / "exp/options.json").write_text(options.read_text().replace('"mfcc.shards": 1,', ""))
    record = read_record(work / "exp", "mfcc")
    assert "mfcc.shards was 1" in why_not_done(Work.open(work), "mfcc")[1]
    record.settings["mfcc.shards"] = 8
    record.save(work / "exp")
    assert command("run", "--corpus", project / "corpus", "--work", work)[1].count("already done") == 11


def test_states_are_trained_alike_from_small_blocks(command, undisturbed, tmp_path, monkeypatch):
    monkeypatch.setattr("acrf.training.mixtures._HELD_FRAMES", 900)
    work = shutil.copytree(undisturbed, tmp_path / "work")
    assert command("run", "--work", work, "--stage", 3, "--stop-stage", 3, "--nj", 1)[0] == 0
    ours, usual = (
        [row for row in read_record(w / "exp", "tied").history if "gaussians" in row] for w in (work, undisturbed)
    )
    assert [row["iteration"] for row in ours] == ["train-01", "train-02", "train-03"]
    assert ours[0] == pytest.approx(usual[0])
    assert ours[-1]["log_likelihood"] == pytest.approx(usual[-1]["log_likelihood"], abs=0.2)


@pytest.mark.slow
def test_copies_of_the_network_learn_as_jobs(command, undisturbed, tmp_path, monkeypatch):
    monkeypatch.setattr("acrf.training.replicas._ROUND_FRAMES", 2000)
    networks, work = [], shutil.copytree(undisturbed, tmp_path / "work")
    options = ["--set", "network.replicas=2", "--set", "network.sequence=[]", "--set", "network.epochs=6"]
    for jobs in (1, 2):
        assert command("run", "--work", work, "--stage", 8, "--stop-stage", 8, "--nj", jobs, *options)[0] == 0
        networks.append(store.load(work / "exp/acrf/final.h5", System).acrf.tied.parameters)
    assert all(np.array_equal(values, networks[1][name]) for name, values in networks[0].items())
    fits = [
        row[key] for row in read_record(work / "exp", "acrf").history if (key := "dev_state_log_probability") in row
    ]
    assert len(fits) == 6 and fits[-1] > fits[0] + 0.1
    assert (work / "exp/acrf/log/epoch-01.train_replica.1.log").read_text().count("finished") == 2

"""What stage 9 shares between systems, and with `transcribe`."""

import json
import shutil
from types import SimpleNamespace

import numpy as np

from acrf.evaluation.decoding import starting_weights
from acrf.evaluation.finished import speech_of
from acrf.io import store
from acrf.lang.decoding_graph import DecodingGraph
from acrf.pipeline.jobs import Shards
from acrf.pipeline.record import read_record
from acrf.system.adaptation import adapt
from acrf.training.guidance import errors_of_guides
from acrf.training.lattices import Task
from helpers import ROOT


def test_a_network_that_is_worse_than_the_gmm_does_not_guide(undisturbed):
    figures = read_record(undisturbed / "exp", "acrf").history[-1]
    assert figures["network_phone_errors"] > figures["gmm_phone_errors"]
    assert len({speech_of(undisturbed / "exp" / name, "test").transforms for name in ("mpe", "acrf")}) == 1


def test_stage_9_adapts_with_a_guide_as_transcribing_does(command, undisturbed, tmp_path, monkeypatch):
    monkeypatch.setattr("acrf.training.guidance.errors_of_guides", lambda *_: np.array([0, 1, 1]))
    exp, transforms = shutil.copytree(undisturbed, tmp_path / "work") / "exp", {}
    assert command("run", "--work", exp.parent, "--stage", 8, "--stop-stage", 9, "--nj", 1)[0] == 0
    graph = store.load(exp / "decode/graph-word.h5", DecodingGraph)
    for name in ("mpe", "acrf"):
        speech = speech_of(exp / name, "test")
        utterances = next(speech.speakers(0)).utterances
        transforms[name] = adapt(speech.system, graph, "word", [utterance.cepstra for utterance in utterances])
        np.testing.assert_allclose(utterances[0].transform, transforms[name], atol=1e-4)
    assert np.abs(transforms["acrf"] - transforms["mpe"]).max() > 0.01


def test_eigen_rescores_sats_lattices_whatever_its_name_and_the_order(command, undisturbed, tmp_path):
    work, hypotheses = shutil.copytree(undisturbed, tmp_path / "work"), []
    assert (
        command("step", ROOT / "steps/05_train_eigentriphones.py", "--work", work, "--name", "own", "--nj", 1)[0] == 0
    )
    for systems, job in (("sat,eigen", "rescore_lattices"), ("own,sat", "rescore_lattices"), ("own", "make_lattices")):
        shutil.rmtree(work / "exp/decode")
        name = systems.replace("sat", "").strip(",")
        options = ["--set", f"decode.systems={systems}", "--set", "decode.lattice_beam=5", "--set", "decode.units=word"]
        assert command("run", "--work", work, "--stage", 9, "--stop-stage", 9, "--nj", 1, *options)[0] == 0
        assert [path.name for path in work.glob(f"exp/decode/log/{name}.[mr]*.0.log")] == [f"{name}.{job}.0.log"]
        hypotheses.append(json.loads((work / f"exp/{name}/decode_test/words.json").read_text()))
    renamed, searched = hypotheses[1:]
    assert renamed["utterances"] == hypotheses[0]["utterances"]
    assert abs(renamed["summary"]["error_rate"] - searched["summary"]["error_rate"]) < 10


def test_mpe_starts_from_a_lower_scale_under_any_name(undisturbed, tmp_path):
    shutil.copytree(undisturbed / "exp/mpe", tmp_path / "sharp")
    shutil.copytree(undisturbed / "exp/sat", tmp_path / "mpe")
    stage = SimpleNamespace(work=SimpleNamespace(exp=tmp_path))
    assert starting_weights(stage, "sharp", "word").scales[0] < starting_weights(stage, "mpe", "word").scales[0]


def test_guides_are_compared_by_the_classes_that_phones_are_scored_as(undisturbed, tmp_path):
    exp = undisturbed / "exp"
    speech, dev = speech_of(exp / "acrf", "dev"), Shards(exp / "shortlists/dev", 2)
    store.save(network := tmp_path / "guide.h5", speech.system.acrf.tied)
    errors = []
    for classes in ({}, dict.fromkeys(speech.lexicon.phones[2:], "any")):
        task = Task(speech, "phone", exp / "decode/graph-phone.h5", dev, classes)
        errors.append(errors_of_guides(0, dev, network, task))
    assert errors[1][0] < errors[0][0] and errors[1][2] == errors[0][2]

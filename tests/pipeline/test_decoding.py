"""What stage 9 shares between systems, and with `transcribe`."""

import json
import shutil
from types import SimpleNamespace

import numpy as np

from acrf.evaluation.decoding import starting_weights
from acrf.evaluation.finished import speech_of
from acrf.io import store
from acrf.lang.decoding_graph import DecodingGraph
from acrf.pipeline.record import read_record
from acrf.system.adaptation import adapt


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


def test_lattices_of_sat_are_rescored_only_if_it_has_just_been_decoded(command, undisturbed, tmp_path):
    work, rates = shutil.copytree(undisturbed, tmp_path / "work"), []
    for systems, job in (("sat,eigen", "rescore_lattices"), ("eigen,sat", "make_lattices")):
        shutil.rmtree(work / "exp/decode")
        options = ["--set", f"decode.systems={systems}", "--set", "decode.lattice_beam=5", "--set", "decode.units=word"]
        assert command("run", "--work", work, "--stage", 9, "--stop-stage", 9, "--nj", 1, *options)[0] == 0
        assert [path.name for path in work.glob("exp/decode/log/eigen.[mr]*.0.log")] == [f"eigen.{job}.0.log"]
        rates.append(json.loads((work / "exp/eigen/decode_test/words.json").read_text())["summary"]["error_rate"])
    assert abs(rates[0] - rates[1]) < 10


def test_mpe_starts_from_a_lower_scale_under_any_name(undisturbed, tmp_path):
    shutil.copytree(undisturbed / "exp/mpe", tmp_path / "sharp")
    shutil.copytree(undisturbed / "exp/sat", tmp_path / "mpe")
    stage = SimpleNamespace(work=SimpleNamespace(exp=tmp_path))
    assert starting_weights(stage, "sharp", "word").scales[0] < starting_weights(stage, "mpe", "word").scales[0]

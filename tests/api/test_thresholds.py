"""The thresholds that users may set, in Python and in the commands."""

import json

import numpy as np
import pytest
import soundfile

import acrf
from acrf.align import segment
from acrf.io.textgrid import read_tiers


@pytest.fixture(scope="module")
def model(small):
    return acrf.load(small.path)


@pytest.fixture(scope="module")
def talk(small, tmp_path_factory):
    """Two sentences in one file, and their text."""
    path = tmp_path_factory.mktemp("talk") / "talk.wav"
    first, second = (soundfile.read(each)[0] for each in small.recordings)
    soundfile.write(path, np.concatenate([first, np.resize(first[:1600], 8000), second]), 16000)
    path.with_suffix(".txt").write_text(" ".join(small.texts))
    return path, " ".join(small.texts)


def pauses(words):
    return [after.start - before.end for before, after in zip(words, words[1:]) if after.start > before.end]


def test_a_short_pause_is_shared_between_its_words(command, small, model, talk, tmp_path):
    usual, closed = (model.align(*talk, min_pause=least) for least in (None, 2))
    assert 0.3 < max(pauses(usual.words)) < 2 and not pauses(closed.words) and not pauses(closed.phones)
    last = len(small.texts[0].split()) - 1
    assert closed.words[last].end == pytest.approx((usual.words[last].end + usual.words[last + 1].start) / 2, abs=0.002)
    assert command("align", small.path, talk[0].parent, tmp_path, "--min-pause", 2)[0] == 0
    assert not pauses([word for word in read_tiers(tmp_path / "talk.TextGrid")["words"] if word.label])


def test_the_shortest_pause_decides_the_segments(command, small, model, talk):
    assert [len(model.transcribe(talk[0], min_pause=least).segments) for least in (0.3, 2)] == [2, 1]
    printed = command("transcribe", small.path, talk[0], "--format", "json", "--min-pause", 2)[1]
    assert len(json.loads(printed)["segments"]) == 1


def test_a_narrow_beam_loses_the_words(command, small, model, talk):
    assert model.transcribe(talk[0], beam=30).text == talk[1] != model.transcribe(talk[0], beam=0.01).text
    assert talk[1] not in command("transcribe", small.path, talk[0], "--beam", 0.01)[1]


def test_the_aligners_beam_reaches_its_search(command, small, talk, tmp_path, monkeypatch):
    beams, search = set(), segment.viterbi
    monkeypatch.setattr(segment, "viterbi", lambda *given: beams.add(given[4]) or search(*given))
    assert command("align", small.path, talk[0].parent, tmp_path, "--beam", 33)[0] == 0
    assert min(beams) == 33


def test_the_vad_threshold_decides_what_is_speech(command, small, model, talk):
    with pytest.warns(acrf.AcrfWarning, match="no speech was found"):
        assert not model.transcribe(talk[0], vad_threshold=1 - 1e-15).words
    hiss = np.random.default_rng(0).normal(0, 0.01, 48000)
    assert not model.transcribe(hiss).words and model.transcribe(hiss, vad_threshold=1e-15).words
    assert command("transcribe", small.path, talk[0], "--vad-threshold", 1 - 1e-15)[1] == "talk\n"


@pytest.mark.parametrize("count", [1, 2, 3])
def test_there_are_as_many_speakers_as_the_user_says(command, small, count, project):
    path = project / "three.wav"
    soundfile.write(
        path, np.hstack([soundfile.read(p)[0] for p in sorted(project.glob("corpus/train/*/*.ogg"))]), 16000
    )
    printed = command("transcribe", small.path, path, "--format", "json", "--num-speakers", count)[1]
    assert {segment["speaker"] for segment in json.loads(printed)["segments"]} == {
        f"Speaker {n + 1}" for n in range(count)
    }


@pytest.mark.parametrize(
    "wrong", [{"beam": 0}, {"beam": "wide"}, {"vad_threshold": 1}, {"min_pause": float("nan")}, {"num_speakers": 1.5}]
)
def test_a_threshold_out_of_range_is_refused(model, talk, wrong):
    with pytest.raises(acrf.AcrfError, match=f"{min(wrong)} cannot be .* Use "):
        model.transcribe(talk[0], **wrong)


def test_a_misspelt_keyword_is_refused(model, talk):
    with pytest.raises(TypeError, match="'bean'"):
        model.align(*talk, bean=3)

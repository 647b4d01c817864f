"""Stage 0 on long recordings, joined from the demo's synthetic speech."""

import numpy as np
import pytest
import soundfile

import acrf
from acrf.features.front_end import FrontEnd, delta_projection
from acrf.features.mfcc import mfcc
from acrf.features.vad import detect_speech
from acrf.io import store
from acrf.io.audio import read_audio
from acrf.lang.lexicon import Lexicon
from acrf.prepare.bootstrap import normalise_locally
from acrf.prepare.flat_start import Uncut, flat_start
from acrf.training.cepstra import read_utterances
from helpers import write


@pytest.mark.slow
def test_long_recordings_are_cut_where_their_words_are_and_a_wrong_one_is_not(demo, tmp_path):
    utterances, times = read_utterances(demo / "data/train"), {}
    for name, first, told in (("one", 0, 0), ("two", 40, 40), ("wrong", 80, 120)):
        parts = [soundfile.read(u.clip.path)[0] for u in utterances[first : first + 40]]
        texts = [u.text for u in utterances[told : told + 40]]
        parts.insert(20, soundfile.read(utterances[-1].clip.path)[0])
        texts.insert(20, "")
        soundfile.write(
            write(tmp_path / f"in/{name}.txt", " ".join(texts)).with_suffix(".wav"), np.hstack(parts), 16000
        )
        times[name] = np.cumsum([0, *map(len, parts)]) / 16000, texts
    acrf.run(tmp_path / "in", tmp_path / "work", stop_stage=0, lexicon=demo / "data/lang/lexicon.txt", jobs=1)
    cuts = [u for part in ("train", "dev", "test") for u in read_utterances(tmp_path / "work/data" / part)]
    assert [u.clip.end for u in cuts if u.clip.path.stem == "wrong"] == [None]
    for name in ("one", "two"):
        (edges, texts), own = times[name], [u for u in cuts if u.clip.path.stem == name]
        assert sum(len(u.text.split()) for u in own) > 0.9 * len(" ".join(texts).split())
        for u in own:
            first, last = np.searchsorted(edges, [u.clip.start + 0.3, u.clip.end - 0.3])
            assert u.text in " ".join(texts[first - 1 : last]) and all(texts[first - 1 : last])
    assert (tmp_path / "work/exp/data/cuts.tsv").read_text().count("\n") == 4


@pytest.mark.slow
def test_no_model_is_made_from_a_wrong_transcript(demo):
    utterances, lexicon = read_utterances(demo / "data/train"), store.load(demo / "exp/mfcc/lexicon.h5", Lexicon)
    cepstra = mfcc(np.hstack([read_audio(u.clip, 16000) for u in utterances[:20]]), 16000)
    speech = detect_speech(cepstra)
    features = FrontEnd(16000, 0, delta_projection()).features(normalise_locally(cepstra, speech))
    words = np.array([lexicon.index[word] for u in utterances[20:40] for word in u.text.split()])
    assert flat_start(lexicon, [Uncut(features, speech, words)]) is None

"""The whole chain on a spelling that marks tone, with no lexicon. The speech is synthetic English."""

import json
import re

import acrf
from acrf.io import store
from acrf.search.edit_distance import count_errors
from acrf.system.recogniser import Recogniser
from helpers import TINY, write


def test_a_tonal_spelling_trains_with_pitch_and_is_read_the_same_way_later(project):
    for path in project.glob("corpus/*/*/*.txt"):
        text = re.sub(r"\b(\w*?)e(?=\w)", r"\1é", path.read_text().lower()).replace("k", "'").replace("og", "o:g")
        write(path, text)
    settings = {"corpus.lm": "estimate", "decode.systems": ["acrf"], "decode.units": ["word"]}
    work, conf = project / "tonal", write(project / "tiny.toml", TINY)
    model = acrf.train(project / "corpus", work, lexicon="letters", conf=conf, settings=settings, jobs=1)

    stored = store.load(work / "exp/final.h5", Recogniser)
    assert stored.writing.tone and stored.writing.letters == "':" and {"é", "o:", "'"} <= {*stored.lexicon.phones}
    for system in stored.systems.values():
        assert system.front_end.pitch and len(system.hmm.parents[0]) > system.hmm.states  # some states are shared

    rows = json.loads((work / "exp/acrf/decode_test/words.json").read_text())["utterances"]
    counts = [count_errors(*(list(row[side].replace(" ", "")) for side in ("reference", "hypothesis"))) for row in rows]
    expected = 100 * sum(count.total for count in counts) / sum(count.tokens for count in counts)
    assert f"LER {expected:.1f} %" in (work / "exp/RESULTS.md").read_text()

    audio = min(project.glob("corpus/train/*/*.ogg"))
    found = model.align(audio, audio.with_suffix(".txt").read_text() + " Bo:’è!")
    assert found.guessed == ["bo:'è"] and found.words[-1].text == "Bo:’è!" and model.transcribe(audio).words

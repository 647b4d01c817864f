import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
import soxr

import acrf
from acrf.io.arpa import write_arpa
from acrf.lang import ngram
from acrf.search.edit_distance import count_errors
from helpers import ROOT, write


@pytest.fixture(scope="module")
def model(model_path):
    return acrf.load(model_path)


@pytest.fixture(scope="module")
def spoken(voice):
    return {path: path.with_suffix(".txt").read_text().strip() for path in sorted(voice.glob("*.wav"))}


def test_paths_and_arrays_give_the_same_words(model, spoken):
    path, text = next(iter(spoken.items()))
    samples, rate = soundfile.read(path, dtype="int16")
    result = model.transcribe(path, n_best=3)
    assert count_errors(text.split(), result.text.split()).total <= 1
    assert result == model.transcribe(samples, n_best=3)
    assert model.transcribe(soxr.resample(samples, rate, 44100), 44100).text == result.text
    times = [time for word in result.words for time in (word.start, word.end)]
    assert times == sorted(times) and times[0] > 0.15 and times[-1] <= result.duration
    assert result.alternatives[0].score == 0


@pytest.mark.parametrize("samples", [np.zeros(0), np.zeros(100), np.zeros(32000)])
def test_silence_has_no_words(model, samples):
    assert model.transcribe(samples).text == ""


def test_threads_share_a_model(model_path, spoken):
    model = acrf.load(model_path)

    def both(path):
        return model.transcribe(path, phones=True), model.align(path, spoken[path] + " zebra")

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(both, spoken)) == list(map(both, spoken))


def test_alignment_keeps_the_users_spelling_and_doubts_wrong_words(model, spoken):
    path, text = next(iter(spoken.items()))
    typed = f"“{text.title().replace(' ', '-', 1)}!”"
    right = model.align(path, typed + " —")
    assert [word.text for word in right.words] == typed.split()
    assert right.confidence > model.align(path, list(spoken.values())[1]).confidence + 0.2
    assert model.align(path, "42 " + text + " dogs").guessed == ["42", "dogs"]
    with pytest.raises(acrf.AcrfError, match="too short"):
        model.align(path, " ".join([text] * 30), match="exact")


def test_a_long_recording_with_a_missing_and_an_extra_sentence(model, spoken):
    paths = list(spoken) + list(spoken)[::-1]
    pieces = [soundfile.read(path)[0] for path in paths]
    samples, edges = np.concatenate(pieces), np.cumsum([0, *map(len, pieces)]) / 16000
    sentences = [(number, spoken[path]) for number, path in enumerate(paths)]
    heard = model.transcribe(samples).text.split()
    assert count_errors(" ".join(text for _, text in sentences).split(), heard).rate < 15
    sentences[15:15] = [(None, "queen judge yellow measure window outside follows brave voice garden")]
    del sentences[5]
    words = model.align(samples, " ".join(text for _, text in sentences)).words
    owners = [number for number, text in sentences for _ in text.split()]
    inside = [
        edges[n] <= w.start and w.end <= edges[n + 1] for n, w in zip(owners, words, strict=True) if n is not None
    ]
    assert np.mean(inside) > 0.97
    assert np.mean([word.confidence for number, word in zip(owners, words) if number is None]) < 0.25


def test_the_users_lexicon_and_language_model(model, model_path, demo, spoken, tmp_path):
    path = next(iter(spoken))
    words = model.transcribe(path).text.split()
    entries = (demo / "data/lang/lexicon.txt").read_text()
    lexicon = write(tmp_path / "lexicon.txt", re.sub(rf"(?m)^{words[2]}\t", "novel\t", entries))
    assert "novel" in acrf.load(model_path, lexicon=lexicon).transcribe(path).text.split()
    write_arpa(tmp_path / "lm.arpa", ngram.estimate([["CAT", "dogs"]], 2))
    assert set(acrf.load(model_path, lm=tmp_path / "lm.arpa").transcribe(path).text.split()) <= {"cat", "dogs"}
    with pytest.raises(acrf.AcrfError, match="'cat' uses QQ"):
        acrf.load(model_path, lexicon=write(tmp_path / "other.txt", "cat QQ\n"))


def test_the_examples_in_the_docs_run(demo, voice, tmp_path, monkeypatch, capsys):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    shutil.copy(voice / "robert-00.wav", tmp_path / "speech.wav")
    shutil.copy(voice / "robert-00.txt", tmp_path / "speech.txt")
    monkeypatch.chdir(tmp_path)
    for page in ("README.md", "docs/python.md"):
        examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)
        exec("\n".join(examples), {})
        assert capsys.readouterr().out

"""The model that ships, with its own lexicon and with those of other languages. The speech is synthetic unless said."""

import runpy
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
import soxr

import acrf
from acrf.corpora.alignments import TIMED, find_files, read_times
from acrf.io import store
from acrf.io.audio import find_audio
from acrf.io.textgrid import read_tiers
from acrf.models import model_file
from acrf.system.recogniser import Recogniser
from helpers import ROOT, write


@pytest.fixture(scope="module")
def english():
    return acrf.load("english")


def labels(path, tier="phones"):
    return [interval.label for interval in read_tiers(path)[tier] if interval.label]


def test_it_is_small_and_is_in_the_wheel(installed, pair, tmp_path):
    assert (ROOT / "utils/acrf/models/english.h5").stat().st_size < 30e6
    subprocess.run([installed, "align", "english", pair, tmp_path / "out"], check=True, cwd=tmp_path)
    assert labels(tmp_path / "out/a.TextGrid", "words") == (pair / "a.txt").read_text().split()


def test_a_folder_of_that_name_hides_it_only_if_it_holds_a_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path.joinpath("english").relative_to(tmp_path)).mkdir()
    assert model_file(folder).name == "english.h5"
    write(folder / "exp/final.h5", "")
    assert model_file(folder) == folder / "exp/final.h5"


def test_phones_fill_their_words_and_leave_the_grid(english, small):
    alignment = english.align(small.recordings[0], small.texts[0] + " zorblat")
    assert alignment.guessed == ["zorblat"]
    alignment = english.align(small.recordings[0], small.texts[0])
    edges = [time for phone in alignment.phones for time in (phone.start, phone.end)]
    assert edges == sorted(edges) and all(phone.end - phone.start > 0.014 for phone in alignment.phones)
    assert {time for word in alignment.words for time in (word.start, word.end)} <= set(edges)
    assert len({round(1000 * time) % 10 for time in edges}) > 5


def test_a_word_that_is_cut_close_and_one_in_silence(english, small):
    samples, rate = soundfile.read(small.recordings[0])
    word = english.align(samples, small.texts[0], rate).words[3]
    close = samples[round(word.start * rate) : round(word.end * rate)]
    for lead in (0, 3):
        (found,) = english.align(np.pad(close, lead * rate), word.text, rate).words
        assert found.start == pytest.approx(lead, abs=0.05) and found.end == pytest.approx(
            lead + len(close) / rate, abs=0.06
        )


def test_telephone_speech_is_expected(english, small, recwarn):
    samples, rate = soundfile.read(small.recordings[0])
    wide, narrow = (
        english.align(samples, small.texts[0], rate),
        english.align(soxr.resample(samples, rate, 8000), small.texts[0], 8000),
    )
    assert np.median([abs(a.start - b.start) for a, b in zip(wide.words, narrow.words)]) < 0.01
    assert not [warning for warning in recwarn if warning.category is acrf.AcrfWarning]


@pytest.fixture
def foreign(english, pair):
    """The pair's words in a made-up spelling, each with the phones that it was heard to have."""
    entries = {}
    for path in sorted(pair.glob("*.txt")):
        alignment = english.align(path.with_suffix(".ogg"), path.read_text())
        spelt = {word: f"{word.text[::-1]}'a" for word in alignment.words}
        write(path, " ".join(spelt.values()))
        entries |= {spelt[w]: [p.text for p in alignment.phones if w.start <= p.start < w.end] for w in alignment.words}
    return entries


NAMES = {
    "IPA": "ɑː æ ə ɔ aʊ aɪ b t͡ʃ d̪ ð ɛ ɚ eː f ɡ h ɪ í d͡ʒ kʰ l m n ŋ õ ɔɪ p ɹ s ʃ t θ ʊ u v w j z ʒ",
    "X-SAMPA": r"A: { @ O aU aI b tS d D E @` e: f g h I i dZ k_h l m n N o~ OI p r\ s S t T U u v w j z Z",
    "ARPAbet": "AA1 AE1 AH0 AO1 AW1 AY2 B CH D DH EH1 ER0 EY1 F G HH IH0 IY1 JH K L M N NG OW1 OY1 "
    "P R S SH T TH UH1 UW1 V W Y Z ZH",
}  # fmt: skip


@pytest.mark.parametrize("notation", NAMES)
def test_the_output_has_the_users_own_phones(notation, foreign, english, pair, command, tmp_path):
    names = dict(
        zip(
            store.load(ROOT / "utils/acrf/models/english.h5", Recogniser).lexicon.phones[2:],
            NAMES[notation].split(),
            strict=True,
        )
    )
    lexicon = write(
        tmp_path / "lexicon.txt", "".join(f"{w}\t{' '.join(map(names.get, p))}\n" for w, p in foreign.items())
    )
    status, output, _ = command("align", "english", pair, tmp_path / "out", "--lexicon", lexicon)
    assert status == 0 and "phone_map.csv" in output and "0 words guessed" in output
    said = [phone for word in (pair / "a.txt").read_text().split() for phone in foreign[word]]
    assert labels(tmp_path / "out/a.TextGrid") == [names[phone] for phone in said]
    rows = dict(line.split(",") for line in (tmp_path / "out/phone_map.csv").read_text("utf-8-sig").splitlines())
    assert all(rows[names[phone]].lstrip("'") == phone for phone in said if names[phone] in rows)


def test_an_edited_map_is_obeyed_and_kept(small, command, tmp_path):
    corpus, out = tmp_path / "corpus", tmp_path / "out"
    (word, *_), model = acrf.load("english").align(small.recordings[0], small.texts[0]).words[1:], "english"
    samples, rate = soundfile.read(small.recordings[0])
    soundfile.write(
        write(corpus / "a.txt", "ŋaж").with_suffix(".wav"), samples[int(word.start * rate) : int(word.end * rate)], rate
    )
    lexicon = write(tmp_path / "lexicon.txt", "ba b a\nŋaж ŋ a ж\n")
    status, _, error = command("align", model, corpus, out, "--lexicon", lexicon)
    assert status == 1 and "lexicon.txt:2: 'ŋaж' uses ж" in error and "--phone-map" in error
    with pytest.raises(acrf.AcrfError, match="map.csv:2: the model has no phone ZZ"):
        acrf.load(model, lexicon=lexicon, phone_map=write(tmp_path / "map.csv", "phone,model\nж,ZZ\n"))
    edited = "phone;model\r\nж;d zh\r\nŋ;N\r\n"  # as Excel saves it in much of Europe
    command("align", model, corpus, out, "--lexicon", lexicon, "--phone-map", write(out / "phone_map.csv", edited))
    assert labels(out / "a.TextGrid") == ["ŋ", "a", "ж"] and (out / "phone_map.csv").read_bytes() == edited.encode()
    assert acrf.load(model, lexicon=lexicon, phone_map=out / "phone_map.csv").phone_map["ж"] == ("D", "ZH")


def test_a_foreign_word_that_is_not_listed_is_never_taken_for_an_english_one(small, tmp_path):
    model = acrf.load("english", lexicon=write(tmp_path / "lexicon.txt", "ŋaba ŋ a b a\nʃiku ʃ i k u\n"))
    alignment = model.align(small.recordings[0], small.texts[0])
    assert alignment.guessed == small.texts[0].split() and not any(p.text.isupper() for p in alignment.phones)


def as_corpus(marked, folder):
    """Recordings whose boundaries people marked, with only their words beside them; and a lexicon of their phones."""
    entries = set()
    for path in find_files(marked, TIMED):
        (times,) = read_times(path, "").values()
        (audio,) = (found for found in find_audio(path.parent) if found.stem == path.stem)
        stem = f"{path.parent.name}-{path.stem}" if path.suffix == ".phn" else path.stem  # TIMIT's speakers share names
        text = write(folder / path.parent.name / f"{stem}.txt", " ".join(w.label for w in times.words))
        shutil.copyfile(audio, text.with_suffix(audio.suffix))
        for word in times.words:
            inside = (p.label for p in times.phones if word.start < (p.start + p.end) / 2 < word.end)
            entries.add(f"{word.label}\t{' '.join(inside)}\n")
    return folder, write(folder.with_suffix(".lexicon"), "".join(sorted(entries)))


@pytest.fixture(scope="module")
def timit(corpora, english, tmp_path_factory):
    """The marked sample, and a folder of its alignments."""
    folder = tmp_path_factory.mktemp("timit")
    batch = english.align_corpus(as_corpus(corpora("timit-sample"), folder / "corpus")[0], folder / "out", jobs=1)
    assert not batch.errors and not batch.mismatches
    return corpora("timit-sample"), folder / "out"


def test_boundaries_that_people_marked(timit):
    """Real speech. The limits leave room for other CPUs' arithmetic."""
    errors = acrf.score(*timit).boundaries
    assert errors["phones"].mean_ms < 11 and errors["phones"].within[20] > 86.5 and errors["words"].mean_ms < 16
    assert errors["phones"].covered > 85 and errors["words"].covered == 100


def test_an_independent_scorer_agrees(timit):
    if not (script := timit[0].parents[1] / "tools/boundaries.py").exists():
        pytest.skip("needs tools/boundaries.py beside ACRF_CORPORA")
    expected = runpy.run_path(str(script))["score"](*timit)
    for unit, errors in acrf.score(*timit).boundaries.items():
        assert errors.boundaries == expected[unit]["boundaries"]
        figures = {"mean_ms": errors.mean_ms, "within_20": errors.within[20], "covered": errors.covered}
        assert figures == pytest.approx({name: expected[unit][name] for name in figures}, abs=0.06)


def test_words_of_other_languages(corpora, command, tmp_path):
    """Real speech."""
    for language in ("bem", "ell", "eus"):
        corpus, lexicon = as_corpus(corpora("voxangeles") / language, tmp_path / language)
        assert command("align", "english", corpus, tmp_path / "out" / language, "--lexicon", lexicon, "--nj", 1)[0] == 0
        found = acrf.score(corpora("voxangeles") / language, tmp_path / "out" / language).boundaries["phones"]
        assert found.mean_ms < 14 and found.covered > 97


def test_stress_digits_are_not_called_stand_ins(pair, tmp_path, command):
    lexicon = write(tmp_path / "mine.txt", "skarrowby S K EH1 R OW0 B IY0\n")
    status, output = command("align", "english", pair, tmp_path / "out", "--stress", "--lexicon", lexicon)[:2]
    assert status == 0 and "stand in" not in output


def test_a_word_too_brief_for_the_detector_is_heard_when_speakers_are_told_apart(english, small, monkeypatch):
    word = max(english.align(small.recordings[0], small.texts[0]).words, key=lambda word: word.end - word.start)
    samples, rate = soundfile.read(small.recordings[0])
    samples = samples[round(word.start * rate) : round(word.end * rate)]
    monkeypatch.setattr("acrf.features.recording.detect_speech", lambda cepstra, *_: np.zeros(len(cepstra), bool))
    plain = english.transcribe(samples, sample_rate=rate).text
    assert plain and english.transcribe(samples, sample_rate=rate, num_speakers=2).text == plain

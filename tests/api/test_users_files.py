"""The shipped model on real speech, with the transcripts that users really have."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import acrf
from acrf.errors import AcrfError, AcrfWarning
from acrf.io.annotation import Annotation, Cue, Interval, Tier
from acrf.io.subtitles.writing import srt_text
from acrf.io.textgrid import read_tiers, textgrid_text
from helpers import write

RATE = 16000


@pytest.fixture(scope="module")
def english():
    return acrf.load("english")


@pytest.fixture(scope="module")
def sentences(corpora):
    """TIMIT's sentences by speaker, each as its samples and its marked words."""
    found = {}
    for path in sorted(corpora("timit-sample").glob("*/s[ix]*.wrd")):
        rows = map(str.split, path.read_text().splitlines())
        words = [Interval(int(start) / RATE, int(end) / RATE, word) for start, end, word in rows]
        found.setdefault(path.parent.name, []).append((soundfile.read(path.with_suffix(".wav"))[0], words))
    return list(found.values())


def joined(parts, path):
    """Write the sentences as one recording. Gives each one's interval, and every word's."""
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, np.concatenate([sound for sound, _ in parts]), RATE)
    edges = np.cumsum([0, *(len(sound) / RATE for sound, _ in parts)]).tolist()
    spans = [Interval(a, b, " ".join(w.label for w in words)) for a, b, (_, words) in zip(edges, edges[1:], parts)]
    return spans, [word.shifted(start) for start, (_, words) in zip(edges, parts) for word in words]


def assert_placed(found, marked):
    assert [word.text for word in found] == [word.label for word in marked]
    assert np.mean([abs(word.start - true.start) < 0.1 for word, true in zip(found, marked)]) > 0.95


@pytest.mark.parametrize(("offset", "rate", "said"), [(4, 1, r"about [34]\.\d s late"), (0, 25 / 23, "drifting")])
def test_subtitles_that_are_out_of_step_are_aligned_where_they_are_spoken(
    english, sentences, tmp_path, offset, rate, said
):
    spans, words = joined(sentences[0], tmp_path / "a.wav")
    cues = [Cue(start=offset + rate * a, end=offset + rate * b, shown=text) for a, b, text in spans]
    write(tmp_path / "a.srt", srt_text(cues))
    with pytest.warns(AcrfWarning, match=said):
        assert_placed(english.align_corpus(tmp_path, jobs=1).results["a"].words, words)


def test_the_passage_that_was_read_is_found_in_its_book(english, sentences, tmp_path):
    _, words = joined(sentences[3], tmp_path / "a.wav")
    texts = [" ".join(word.label for _, words in speaker for word in words) for speaker in sentences]
    with pytest.warns(AcrfWarning, match="reads only a part"):
        assert_placed(english.align(tmp_path / "a.wav", " ".join(texts)).words, words)
    with pytest.raises(AcrfError, match="too short for its transcript"):
        english.align(tmp_path / "a.wav", " ".join(texts[:3] + texts[4:]) * 100)


def test_annotations_that_overlap_get_a_further_pair_of_tiers(english, sentences, tmp_path):
    (first, first_words), (second, second_words) = sentences[0][0], sentences[1][0]
    start = len(first) / RATE - 1
    sound = np.concatenate([first, np.zeros(len(second) - RATE)])
    sound[-len(second) :] += second
    soundfile.write(tmp_path / "a.wav", sound, RATE)
    texts = [" ".join(word.label for word in words) for words in (first_words, second_words)]
    write(tmp_path / "a.txt", f"0.0\t{start + 1}\t{texts[0]}\n{start}\t{len(sound) / RATE}\t{texts[1]}\n")
    found = english.align_corpus(tmp_path, tmp_path / "out", match="exact", jobs=1).results["a"]
    tiers = read_tiers(tmp_path / "out/a.TextGrid")
    written = [i for name in ("speech - words", "speech (2) - words") for i in tiers[name] if i.label]
    assert written == [(word.start, word.end, word.text) for word in found.words]


def test_with_stress_the_textgrid_is_as_fave_wants_it(command, sentences, tmp_path):
    """The first speaker's last words are left out, so that there is a tier of doubts."""
    spans, _ = joined([sentences[0][0], sentences[1][0]], tmp_path / "in/a.wav")
    labels = [" ".join(spans[0].label.split()[:-4]) + ",", spans[1].label + "."]
    tiers = [Tier(name, [span._replace(label=label)]) for name, span, label in zip("AB", spans, labels)]
    write(tmp_path / "in/a.TextGrid", textgrid_text(Annotation(tiers)))
    pairs = ["A - words", "A - phones", "B - words", "B - phones"]
    command("align", "english", tmp_path / "in", tmp_path / "plain", "--nj", 1)
    assert list(plain := read_tiers(tmp_path / "plain/a.TextGrid")) == [*pairs, "A - review", "A", "B"]
    command("align", "english", tmp_path / "in", tmp_path / "fave", "--nj", 1, "--stress")
    assert list(fave := read_tiers(tmp_path / "fave/a.TextGrid")) == pairs
    for name in pairs:
        assert [i._replace(label=i.label.rstrip("012")) for i in fave[name]] == [
            i._replace(label=i.label.rstrip(",.")) for i in plain[name]
        ]
    assert all(i.label[-1].isdigit() == (i.label[0] in "AEIOU") for i in fave["B - phones"] if i.label)


def test_stress_follows_the_pronunciation_that_was_heard(english, corpora):
    path = corpora("timit-sample") / "dr1-fvmh0/sa1.wav"
    found = english.align(path, "She had your dark suit in greesy wash water all year.", stress=True)
    assert "D AA1 R K S UW1 T IH0 N G R IY1 S IY0 W AA1 SH W AO1 T ER0" in " ".join(p.text for p in found.phones)


def test_an_english_tier_keeps_its_pronunciations_beside_another_language(sentences, corpora, tmp_path):
    path = sorted(corpora("mboshi").glob("test/*/*.ogg"))[0]
    words = path.with_suffix(".txt").read_text().split()
    other = soundfile.read(path)[0], [Interval(0, 0, word) for word in words]
    spans, marked = joined([*sentences[0][:2], other], tmp_path / "in/a.wav")
    write(tmp_path / "in/a.TextGrid", textgrid_text(Annotation([Tier("Ann", spans[:2]), Tier("Bo", spans[2:])])))
    spelt = (" ".join(word).replace("ε", "ɛ").replace("έ", "ɛ").replace("ω", "ɔ").replace("ώ", "ɔ") for word in words)
    lexicon = write(tmp_path / "lexicon.txt", "".join(f"{word}\t{way}\n" for word, way in zip(words, spelt)))
    with pytest.warns(AcrfWarning, match="'Ann': the text is in the model's own language"):
        batch = acrf.load("english", lexicon=lexicon).align_corpus(tmp_path / "in", jobs=1)
    assert_placed(batch.results["a"].words[: -len(words)], marked[: -len(words)])
    assert not batch.missing_words


def test_a_word_that_was_cut_at_its_edges_is_transcribed_and_hiss_is_not(english, sentences, rng):
    clips = [sound[int(a * RATE) : int(b * RATE)] for sound, words in sentences[0] for a, b, _ in words if b - a > 0.25]
    assert len(clips) > 20 and all(english.transcribe(clip).words for clip in clips)
    assert not any(english.transcribe(rng.normal(0, level, 8000)).words for level in (0, 0.001, 0.1))


def test_integers_in_a_wide_array_are_not_taken_for_silence(english, sentences):
    samples = np.round(sentences[0][0][0] * 32768)
    texts = {english.transcribe(samples.astype(kind)).text for kind in (np.int16, np.int32, np.int64)}
    assert len(texts) == 1 and texts != {""}


@pytest.mark.parametrize(("text", "remedy"), [(None, "use transcribe"), (["a"], "join"), (b"a", "decode")])
def test_a_text_that_is_no_string_is_refused_with_a_remedy(english, text, remedy):
    with pytest.raises(AcrfError, match=f"text must be a string.*{remedy}"):
        english.align(np.zeros(RATE), text)


def test_a_corrected_transcript_is_read_on_a_rerun_in_place(english, pair):
    english.align_corpus(pair, pair, format="eaf", jobs=1)
    text = write(pair / "a.txt", (pair / "a.txt").read_text().upper()).read_text()
    assert [
        word.text for word in english.align_corpus(pair, pair, format="eaf", jobs=1).results["a"].words
    ] == text.split()


def test_a_plot_never_replaces_a_users_file(english, pair, tmp_path):
    english.align_corpus(pair, tmp_path / "out", jobs=1)
    with pytest.raises(AcrfError, match="acrf did not write it"):
        acrf.score(tmp_path / "out", tmp_path / "out", plot=write(tmp_path / "mine.png", "mine"))
    assert (tmp_path / "mine.png").read_text() == "mine"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("stem", [os.fsdecode(b"caf\xe9"), "a" * 250, "two\nlines"], ids=["latin-1", "long", "newline"])
@pytest.mark.parametrize("form", ["textgrid", "eaf"])
def test_an_odd_file_name_stops_nothing(english, pair, tmp_path, stem, form):
    for suffix in (".ogg", ".txt"):
        (pair / f"a{suffix}").rename(pair / f"{stem}{suffix}")
    batch = english.align_corpus(pair, tmp_path / "out", format=form, cut=True, jobs=1)
    assert len(batch.results) == 2 and not batch.errors
    lines = (tmp_path / "out/words.ctm").read_bytes().decode().splitlines()
    assert len(lines) == sum(len(found.words) for found in batch.results.values())


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_does_not_wait_for_the_recording_in_hand(pair, tmp_path):
    """The aligner is made to work for ever, so the process ends only if it is not waited for."""
    script = (
        "import signal, threading, acrf.cli, acrf.align.aligner as a; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        "a.Aligner.align = lambda *_: (print('working', flush=True), threading.Event().wait()); acrf.cli.main()"
    )
    command = [sys.executable, "-c", script, "align", "english", pair, tmp_path / "out", "--nj", "1"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True)
    try:
        assert process.stdout.readline() == b"working\n"
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=60)[1].decode()
    finally:
        process.kill()
    assert process.returncode == 130 and "interrupted" in errors and "Traceback" not in errors

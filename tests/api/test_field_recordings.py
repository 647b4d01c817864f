"""Recordings with more in them than their transcripts, or less, and with several speakers and tiers."""

import subprocess
import warnings

import numpy as np
import pympi
import pytest
import soundfile
from scipy.signal import resample_poly

import acrf
from acrf.io.annotation import Interval
from acrf.io.textgrid import read_textgrid, write_tiers
from helpers import elan_file, needs, write

RATE = 16000


@pytest.fixture(scope="module")
def model(model_path):
    return acrf.load(model_path)


def spoken(folder):
    paths = sorted(folder.glob("*.wav"))
    cut = (samples[: len(samples) // 160 * 160] for samples, _ in map(soundfile.read, paths))
    return [(samples, path.with_suffix(".txt").read_text().strip()) for samples, path in zip(cut, paths)]


@pytest.fixture(scope="module")
def said(voice):
    return spoken(voice)


@pytest.fixture(scope="module")
def other(voice):
    return spoken(min(voice.parents[1].glob("train/f*")))


def sound(kind, seconds=6):
    time, rng = np.arange(seconds * RATE) / RATE, np.random.default_rng(0)
    notes = np.repeat(220 * 2 ** (rng.integers(12, size=2 * seconds) / 12), RATE // 2)
    return {
        "silence": 0 * time,
        "hiss": rng.normal(0, 0.01, len(time)),
        "hum": 0.03 * np.sign(np.sin(2 * np.pi * 50 * time)),
        "music": sum(np.sin(2 * np.pi * k * notes * time) / k for k in range(1, 6)) * np.exp(-6 * (time % 0.5)) / 10,
    }[kind]


def starts(alignment):
    return np.array([word.start for word in alignment.words])


@pytest.mark.parametrize("kind", ["silence", "hiss", "hum", "music"])
def test_what_is_not_speech_moves_no_word_and_adds_none(model, said, kind):
    (samples, text), noise = said[0], sound(kind)
    found = model.align(np.concatenate([noise, samples, noise]), text)
    np.testing.assert_allclose(starts(found) - 6, starts(model.align(samples, text)), atol=0.1)
    assert not found.doubts and not model.transcribe(noise).words


def test_loud_sound_that_is_passed_over_is_reported_and_steady_noise_is_not(model, said):
    samples = np.concatenate([said[0][0], np.zeros(8 * RATE), said[1][0]])
    samples += np.resize(sound("hiss"), len(samples))
    with warnings.catch_warnings(action="error", category=acrf.AcrfWarning):
        model.transcribe(samples)
    with pytest.warns(acrf.AcrfWarning, match="nothing is transcribed from 0 to [56] s. "):
        model.transcribe(np.concatenate([3 * sound("music") + sound("hiss"), samples]))


@pytest.mark.parametrize("kind", ["silence", "hiss", "hum"])
def test_a_released_model_finds_speech_too(small, kind):
    assert not acrf.load(small.path).transcribe(sound(kind)).words


def test_talk_that_nobody_transcribed_is_marked_and_moves_no_word(model, said):
    (a, first), (b, _), (c, last) = said[:3]
    found = model.align(np.concatenate([a, b, c]), f"{first} {last}")
    clean = np.append(starts(model.align(a, first)), starts(model.align(c, last)) + (len(a) + len(b)) / RATE)
    np.testing.assert_allclose(starts(found), clean, atol=0.1)
    assert {doubt.kind for doubt in found.doubts} == {"not transcribed"}
    assert len(a) / RATE - 0.5 < found.doubts[0].start < found.doubts[-1].end < (len(a) + len(b)) / RATE + 0.5


def test_words_that_were_not_said_are_marked(model, said):
    (a, first), (_, unsaid), (c, last) = said[:3]
    found = model.align(np.concatenate([a, c]), f"{first} {unsaid} {last}")
    assert [(doubt.kind, doubt.text) for doubt in found.doubts] == [("not heard", unsaid)]
    assert [word.text for word in found.words if word.confidence > 0] == f"{first} {last}".split()


def test_a_tiny_grammar_gives_wrong_words_low_confidence(model_path, said, tmp_path):
    lm = write(tmp_path / "g.arpa", "\\data\\\nngram 1=4\n\\1-grams:\n-9 <s>\n-1 </s>\n-1 zoo\n-1 ship\n\\end\\\n")
    words = acrf.load(model_path, lm=lm).transcribe(said[0][0]).words
    assert words and max(word.confidence for word in words) < 0.5


@pytest.fixture
def call(said, other, tmp_path):
    """Two speakers who overlap, each on a channel, and what they say."""
    (a, first), (b, second) = said[0], other[0]
    stereo = np.zeros((max(len(a), RATE + len(b)), 2))
    stereo[: len(a), 1], stereo[RATE : RATE + len(b), 0] = a, b
    soundfile.write(write(tmp_path / "in/a.wav", ""), stereo, RATE)
    return {"Ana": [(0, len(a) / RATE, first)], "Ben": [(1, 1 + len(b) / RATE, second)]}


def test_an_elan_file_comes_back_with_each_speaker_aligned_on_their_channel(
    command, model, model_path, said, call, tmp_path
):
    given = pympi.Eaf(elan_file(tmp_path / "in/a.eaf", call))
    status, output, _ = command("align", model_path, tmp_path / "in", tmp_path / "out", "--format", "eaf")
    assert status == 0 and "tx@Ana (channel 2), tx@Ben (channel 1). Not speech: ft@Ana" in output
    written = pympi.Eaf(tmp_path / "out/a.eaf")
    assert list(written.tiers) == [*given.tiers, *(f"tx@{n} - {kind}" for n in call for kind in ("words", "phones"))]
    times = [start / 1000 for start, _, _ in written.get_annotation_data_for_tier("tx@Ana - words")]
    np.testing.assert_allclose(times, starts(model.align(*said[0])), atol=0.02)


@needs("praat")
def test_praat_opens_an_aligned_elan_file(command, model_path, call, tmp_path):
    elan_file(tmp_path / "in/a.eaf", call)
    assert command("align", model_path, tmp_path / "in", tmp_path, "--tiers", "tx@Ben=1")[0] == 0
    script = write(tmp_path / "a.praat", 'Read from file: "a.TextGrid"\nSave as binary file: "theirs"\n')
    subprocess.run(["praat", "--run", "--no-pref-files", script], check=True)
    tiers = read_textgrid(tmp_path / "theirs").tiers
    assert [tier.name for tier in tiers[:3]] == ["tx@Ben - words", "tx@Ben - phones", "tx@Ana"]
    assert " ".join(word.label for word in tiers[0].labelled) == call["Ben"][0][2]


def test_nothing_is_passed_over_in_silence(command, model_path, said, tmp_path):
    samples, text = said[0]
    for name, tiers in {"empty": {"S": []}, "late": {"S": [(0, 30, text)]}, "both": {"S": [(0, 1, "a")]}}.items():
        write_tiers(tmp_path / f"in/{name}.TextGrid", {k: [Interval(*i) for i in v] for k, v in tiers.items()}, 30)
        soundfile.write(tmp_path / f"in/{name}.wav", samples, RATE)
    write(tmp_path / "in/both.txt", text)
    status, _, error = command("align", model_path, tmp_path / "in", tmp_path / "out")
    assert status == 1 and "empty.TextGrid: has no text" in error and "runs past" in error
    assert "both.txt and not both.TextGrid" in error


def test_cancelling_channels_and_a_narrow_band_are_warned_of(model, said, tmp_path):
    samples = said[0][0]
    soundfile.write(tmp_path / "inverted.wav", np.column_stack([samples, -samples]), RATE)
    soundfile.write(
        tmp_path / "phone.wav", resample_poly(resample_poly(samples, 1, 2), 2, 1, window=("kaiser", 10)), RATE
    )
    with pytest.warns(acrf.AcrfWarning, match="--channel"):
        assert model.transcribe(tmp_path / "inverted.wav").text == model.transcribe(samples).text
    with pytest.warns(acrf.AcrfWarning, match="narrow band"):
        model.transcribe(tmp_path / "phone.wav")


def test_a_draft_has_a_tier_for_each_speaker_and_can_be_aligned(command, model_path, said, other, tmp_path):
    turns = [np.append(samples, np.zeros(RATE // 2)) for pair in zip(said, other) for samples, _ in pair]
    soundfile.write(audio := write(tmp_path / "in/talk.wav", ""), np.concatenate(turns), RATE)
    command("transcribe", model_path, audio, "--format", "eaf", "--speakers", "auto", "--output", audio.parent)
    draft, edges = pympi.Eaf(audio.with_suffix(".eaf")), np.cumsum([len(turn) for turn in turns]) / 16
    assert list(draft.tiers) == ["Speaker 1", "Speaker 2"]
    for number, name in enumerate(draft.tiers):
        middles = [(start + end) / 2 for start, end, _ in draft.get_annotation_data_for_tier(name)]
        assert set(np.searchsorted(edges, middles)) == set(range(number, len(turns), 2))
    assert command("align", model_path, audio.parent, tmp_path / "out")[0] == 0


def test_numerals_and_tags_cover_their_speech_and_not_the_pause_beside_it(model, said):
    (first, text), (second, more) = said[:2]
    audio, words = np.concatenate([first, second]), f"{text} {more}".split()
    clean, at = model.align(audio, " ".join(words)).words, len(text.split()) - 1
    for stand_in in ("1984", "[not clear]."):
        found = model.align(audio, " ".join([*words[:at], stand_in, *words[at + 1 :]]))
        assert found.words[at].text == stand_in and len(found.words) == len(words) and not found.doubts
        assert max(abs(found.words[at].start - clean[at].start), abs(found.words[at].end - clean[at].end)) < 0.1
    assert "[not_clear]." in found.to_ctm() and "[not_clear]" in found.guessed
    tagged = model.align(audio, " ".join([*words[:2], "xxx", "{NS}", "((x))", *words[5:]]))
    assert "poor match" not in [doubt.kind for doubt in tagged.doubts]

"""The shipped model on real speech that is unlike its training speech: children, learners, whisper and talk."""

import runpy

import numpy as np
import pytest
import soundfile

import acrf
from helpers import ROOT


@pytest.fixture(scope="module")
def english():
    return acrf.load("english")


@pytest.fixture(scope="module")
def wild(corpora):
    return corpora("wild")


def transcribed(folder, pattern="**/*.ogg"):
    paths = [path for path in sorted(folder.glob(pattern)) if path.with_suffix(".txt").exists()]
    return paths, [path.with_suffix(".txt").read_text() for path in paths]


def lost(alignments):
    return [word.text for alignment in alignments for word in alignment.words if word.end - word.start < 0.015]


@pytest.mark.parametrize(("name", "most_flagged"), [("children", 0.05), ("learners", 0.1), ("styles", 0.05)])
def test_right_words_are_kept_and_few_files_are_flagged(english, wild, name, most_flagged):
    batch = english.align_corpus(wild / name, jobs=1)
    assert not batch.errors and len(lost(batch.results.values())) <= 1
    assert np.mean([bool(review.problem) for review in batch.review]) <= most_flagged


def test_other_files_transcripts_are_flagged(english, wild):
    check = runpy.run_path(str(ROOT / "local/match_check.py"))
    paths, texts = transcribed(wild / "children", "*/*[05].ogg")
    wrong = check["swapped"](texts, np.random.default_rng(0))
    assert len(paths) > 20 and check["flagged"](list(check["aligned"](english, paths, wrong))) >= 90


def test_a_few_wrong_transcripts_are_flagged_among_right_ones(english, wild):
    """The right ones raise the odds for all, so the evidence against each must be strong."""
    check = runpy.run_path(str(ROOT / "local/match_check.py"))
    paths, texts = transcribed(wild / "children", "*/*.ogg")
    wrong = check["swapped"](texts, np.random.default_rng(0))
    mixed = [text if number % 5 else wrong[number] for number, text in enumerate(texts)]
    assert check["flagged"](list(check["aligned"](english, paths, mixed))[::5]) >= 90


def test_talk_loses_only_the_words_that_its_clips_were_cut_without(english, wild, tmp_path):
    """Two of the podcast's clips start in the middle of their transcripts."""
    batch = english.align_corpus(wild / "talk", tmp_path, jobs=1)
    assert {name for name, found in batch.results.items() if lost([found])} == {
        f"multilingual_ipa_us_{n}" for n in "24"
    }
    errors = acrf.score(wild / "talk/reference", tmp_path).boundaries
    assert errors["phones"].mean_ms < 18 and errors["words"].mean_ms < 29
    assert not lost(english.align_corpus(wild / "talk/podcast-us", match="exact", jobs=1).results.values())


@pytest.mark.slow
def test_a_plain_transcript_of_several_children_keeps_each_word_in_its_sentence(english, wild):
    paths, texts = transcribed(wild / "children", "[03]*/*.ogg")
    sounds = [soundfile.read(path)[0] for path in paths]
    edges = np.cumsum([0, *map(len, sounds)]) / 16000
    found = english.align(np.concatenate(sounds), " ".join(texts))
    sentences = np.repeat(np.arange(len(texts)), [len(text.split()) for text in texts])
    middles = [(word.start + word.end) / 2 for word in found.words]
    assert not lost([found]) and np.mean(np.searchsorted(edges, middles) - 1 == sentences) > 0.98


@pytest.mark.parametrize(
    ("name", "position", "start", "end"),
    [("mfa_um", 2, 3.8, 5.15), ("mfa_uh", 1, 2.4, 3.6), ("mfa_long", 0, 1.35, 6.2), ("mfa_laughter", 4, 6.35, 8.1)],
)
def test_a_held_sound_or_a_laugh_is_covered(english, wild, name, position, start, end):
    """The times were read from spectrograms by a model."""
    path = wild / "styles" / f"{name}.ogg"
    found = english.align(path, path.with_suffix(".txt").read_text())
    assert (found.words[position].start, found.words[position].end) == pytest.approx((start, end), abs=0.2)
    assert not found.doubts

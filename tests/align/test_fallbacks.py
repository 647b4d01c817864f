"""Each of the aligner's fallbacks, on speech that needs just that one."""

from dataclasses import replace

import numpy as np
import pytest

from acrf.align.fallbacks import align_segment
from acrf.align.segment import Segment
from toy_speech import first_frames, segment


def test_a_true_transcript_needs_one_search(monkeypatch):
    monkeypatch.delattr(Segment, "align_with_skips")
    found = align_segment(segment(". abc def . ghi .", "abc def ghi"))
    assert first_frames(found) == pytest.approx({0: 30, 1: 66, 2: 132}, abs=1) and not found.in_filler.any()


def test_speech_without_words_goes_to_the_filler():
    found = align_segment(segment("abc def . mno pqr mno . ghi", "abc def ghi"))
    assert first_frames(found) == pytest.approx({0: 0, 1: 36, 2: 240}, abs=1) and found.in_filler[102:210].all()


def test_words_without_speech_are_skipped():
    found = align_segment(segment("abc def . ghi", "abc def jkl mno pqr ghi"))
    assert first_frames(found) == pytest.approx({0: 0, 1: 36, 5: 102}, abs=1)


def test_a_word_that_was_said_otherwise_is_kept():
    toy = segment("abc def mno pqr ghi", "abc def jkl jkl ghi")
    assert list(toy.align_with_skips().words_placed) == [0, 1, 4]
    starts = first_frames(align_segment(toy))
    assert list(starts) == [0, 1, 2, 3, 4] and 72 <= starts[2] < starts[3] < 144 == starts[4]


def test_a_beam_that_loses_the_path_is_widened():
    toy = segment("abc def ghi", "abc def ghi jkl", beam=2.0, retry_factor=100, most_cells=0)
    assert toy.align_with_fillers() is None and len(align_segment(toy).words_placed) == 4


def test_with_no_path_at_all_no_word_is_placed():
    found = align_segment(segment("abc", "abc def ghi jkl mno pqr", most_cells=0))
    assert found.in_filler.all() and not len(found.words_placed)


@pytest.mark.parametrize(("said", "placed"), [("jkl mno pqr", [0, 1, 2, 3, 4]), ("ghi ghi ghi", [0, 4])])
def test_words_that_the_vad_missed_are_placed_only_if_they_fit(said, placed):
    toy = segment(f"abc {said} def", "abc jkl mno pqr def", non_speech_llr=-5.0)
    missed = replace(toy, non_speech=np.repeat([False, True, False], [36, 108, 36]))
    assert list(missed.align_with_skips().words_placed) == [0, 4]
    assert list(align_segment(missed).words_placed) == placed

"""Each of the aligner's fallbacks, on speech that needs just that one."""

from dataclasses import replace

import numpy as np
import pytest

from acrf.align.fallbacks import align_segment
from acrf.align.segment import Segment
from acrf.features.vad import Activity
from toy_speech import MEANS, first_frames, segment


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
    toy = segment("abc def mno pqr ghi", "abc def jkl jkl ghi", match="loose")
    assert list(toy.align_with_skips().words_placed) == [0, 1, 4]
    starts = first_frames(align_segment(toy))
    assert list(starts) == [0, 1, 2, 3, 4] and 72 <= starts[2] < starts[3] < 144 == starts[4]


def test_a_beam_that_loses_the_path_is_widened():
    toy = segment("abc def ghi", "abc def ghi jkl", beam=2.0, retry_factor=100, most_cells=0)
    assert toy.align_with_fillers() is None and len(align_segment(toy).words_placed) == 4


def test_with_no_path_at_all_no_word_is_placed():
    found = align_segment(segment("abc", "abc def ghi jkl mno pqr", most_cells=0))
    assert found.in_filler.all() and not len(found.words_placed)


@pytest.mark.parametrize(("said", "is_found"), [("jkl mno pqr", True), ("ghi ghi ghi", False)])
def test_words_that_the_vad_missed_get_that_sound_only_if_they_fit(said, is_found):
    toy = segment(f"abc {said} def", "abc jkl mno pqr def", non_speech_llr=-5.0)
    missed = replace(toy, activity=np.repeat([Activity.SPEECH, Activity.QUIET, Activity.SPEECH], [36, 108, 36]))
    assert missed.align_with_skips().in_word[36:144].mean() < 0.4
    assert (align_segment(missed).in_word[36:144].mean() > 0.9) == is_found


def test_a_forced_search_that_runs_ahead_is_done_again_without_pruning():
    toy = segment("mno pqr mno pqr . abc def ghi", "abc def ghi", beam=3.0).as_forced().at_level(3.0)
    assert first_frames(toy.align_with_fillers())[0] < 144
    assert first_frames(align_segment(toy)) == pytest.approx({0: 174, 1: 210, 2: 246}, abs=1)


def test_an_exact_match_skips_no_word_and_has_no_filler():
    for said, written in (("abc def . ghi", "abc def jkl mno pqr ghi"), ("abc def . mno pqr mno . ghi", "abc def ghi")):
        toy = segment(said, written, match="exact")
        speech = np.abs(toy.features - MEANS[0]).mean(axis=1) > 1.4
        found = align_segment(replace(toy, activity=np.where(speech, Activity.LOUD_SPEECH, Activity.EDGE)))
        assert len(found.words_placed) == len(written.split()) and not found.in_filler.any()
        assert found.in_word[speech].mean() > 0.97


def test_only_a_loose_match_skips_one_short_word():
    placed = [
        align_segment(segment("abc def ghi", "abc def jkl ghi", match=m)).words_placed for m in ("normal", "loose")
    ]
    assert list(map(list, placed)) == [[0, 1, 2, 3], [0, 1, 3]]

"""Refining boundaries, where the sound changes at known ticks."""

import numpy as np
import pytest

from acrf.align.refinement import Refinement
from acrf.lang.hmm import phone_segments
from acrf.timebase import tick_before
from toy_speech import SYSTEM, segment


def refinement(late):
    """Three words with a pause before the last. Their band energies change so many ticks after their cepstra do."""
    toy = segment(". abc def . ghi .", "abc def ghi")
    found = toy.align_for_boundaries()
    changes = np.rint(tick_before(phone_segments(found.alignment)[1][1:-1]) + late)
    levels = np.random.default_rng(0).random((len(changes) + 1, 16))
    energies = levels[np.searchsorted(changes, np.arange(2 * len(toy.features) + 3), "right")]
    return Refinement(SYSTEM, found, toy.features, energies), changes - 0.5


@pytest.mark.parametrize("late", [-4, 0, 3])
def test_boundaries_move_to_where_the_sound_changes(late):
    refined, changes = refinement(late)
    np.testing.assert_allclose(refined.ticks(None)[1:-1], changes, atol=1)


@pytest.mark.parametrize("frames", [None, 60, 400])
def test_stretching_keeps_every_state_in_order(frames):
    refined, changes = refinement(3)
    old, new = refined.found.alignment, refined.alignment(refined.ticks(None), frames)
    assert len(new) == (frames or len(old))
    assert np.array_equal(*(states[np.diff(states, prepend=-1) != 0] for states in (old, new)))
    np.testing.assert_allclose(phone_segments(new)[1][1:-1], changes / 2 * len(new) / len(old), atol=2.5)


def test_only_short_pauses_between_words_are_closed():
    refined, _ = refinement(0)
    ticks = refined.ticks(None)
    assert np.array_equal(refined.without_short_pauses(ticks, 50), ticks)
    closed = refined.without_short_pauses(ticks, 70)
    assert list(np.flatnonzero(closed != ticks)) == [7, 8] and closed[7] == closed[8] == ticks[7:9].mean()

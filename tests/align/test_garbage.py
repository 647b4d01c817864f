import numpy as np
import pytest

from acrf.align.frames import FrameAlignment
from acrf.align.garbage import with_garbage_fitted
from acrf.align.options import AlignerOptions
from acrf.features.vad import Activity


def fitted(lengths, loud):
    """The frames of garbage words of those lengths, which follow 20 frames of a word, once they are fitted."""
    word = np.repeat(np.arange(len(lengths) + 1), [20, *lengths])
    found = FrameAlignment(np.where(word == 0, 6, 3), word, np.zeros(len(word)))
    activity = np.full(len(word), Activity.EDGE)
    for start, stop in loud:
        activity[start:stop] = Activity.NOISE
    result = with_garbage_fitted(found, activity, AlignerOptions())
    assert (result.word[:20] == 0).all() and (result.alignment[20:] // 3 == result.in_word[20:]).all()
    return [tuple(np.flatnonzero(result.word == n + 1)[[0, -1]] + [0, 1]) for n in range(len(lengths))]


@pytest.mark.parametrize(
    ("lengths", "loud", "spans"),
    [
        ([200], [(0, 25), (60, 100), (130, 170)], [(60, 170)]),  # not the neighbour's last sound, nor the pauses
        ([3, 197], [(40, 60), (80, 100), (150, 200)], [(40, 100), (150, 200)]),  # parted at the longest pause
        ([3, 3, 194], [(50, 140)], [(50, 80), (80, 110), (110, 140)]),
        ([30], [], [(20, 50)]),  # with no sound, it stays where it was put
    ],
)
def test_garbage_is_laid_over_its_sounds(lengths, loud, spans):
    assert fitted(lengths, loud) == spans

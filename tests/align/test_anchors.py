from itertools import combinations, pairwise

import numpy as np
import pytest

from acrf.align.anchors import Anchor, agreeing_runs, trusted_anchors
from acrf.align.forced_anchors import with_forced_anchors
from acrf.align.frames import FrameAlignment
from acrf.lang.decoding_graph import NO_WORD
from acrf.lang.triphone_graph import UNLABELLED
from acrf.prepare.bootstrap import Cut, trusted_cuts
from acrf.system.segmentation import LONGEST
from toy_speech import LEXICON, PAUSE_FRAMES, segment, spoken


@pytest.mark.parametrize("seed", range(6))
def test_agreeing_runs_are_the_longest_rising_series(seed):
    written, heard = np.random.default_rng(seed).choice(["a", "b"], (2, 14)).tolist()
    pairs = [(p, at) for p in range(11) for at in range(11) if written[p : p + 4] == heard[at : at + 4]]

    def rises(series):
        return all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(series))

    found = agreeing_runs(written, heard, 4)
    assert rises(found) and set(found) <= set(pairs)
    assert not any(map(rises, combinations(pairs, len(found) + 1)))


def test_cuts_hold_nothing_untranscribed_unheard_or_ill_fitting():
    word = np.repeat([NO_WORD, 0, 1, UNLABELLED, 2, NO_WORD, 4, NO_WORD, 5], [40, 20, 20, 30, 20, 10, 20, 120, 20])
    timing = FrameAlignment(np.zeros(len(word), int), word, np.where(word == 5, -3.0, 3.0))
    assert list(trusted_cuts(timing)) == [
        Cut(slice(15, 80), slice(0, 2)),
        Cut(slice(110, 135), slice(2, 3)),
        Cut(slice(135, 185), slice(4, 5)),
    ]


def cluster(word, frame, size):
    return [Anchor(word + n, frame + 36 * n) for n in range(size)]


@pytest.mark.parametrize(
    ("middle", "match", "is_kept"),
    [
        (cluster(150, 5400, 3), "normal", True),
        (cluster(150, 5400, 2), "normal", False),  # too few agree
        (cluster(250, 2500, 4), "normal", False),  # the words before it have no room, and those after far too much
        (cluster(250, 1500, 14), "normal", True),  # so many agree that the transcript must be wrong
        (cluster(250, 1500, 14), "exact", False),
    ],
)
def test_anchors_that_are_probably_chance_are_dropped(middle, match, is_kept):
    text = "abc def ghi " * 100
    first, last = cluster(2, 72, 20), cluster(278, 10008, 20)
    assert trusted_anchors(first + middle + last, segment(text, text, match=match)) == first + middle * is_kept + last


def test_a_stretch_without_anchors_gets_some_from_a_rough_forced_alignment(rng):
    said = [word for _ in range(40) for word in [*rng.choice(LEXICON.words[1:], rng.integers(2, 9)), "."]]
    starts = [start for word, start in zip(said, spoken(" ".join(said))[1]) if word != "."]
    toy = segment(" ".join(said), " ".join(said).replace(".", ""), most_unanchored_cells=10**6)
    anchors = with_forced_anchors([], toy)
    assert np.diff([0, *(anchor.frame for anchor in anchors), len(toy.features)]).max() <= LONGEST
    assert all(abs(frame - (starts[word] - PAUSE_FRAMES / 2)) < 5 for word, frame in anchors)

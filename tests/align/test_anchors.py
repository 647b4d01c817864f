from itertools import combinations, pairwise

import numpy as np
import pytest

from acrf.align.anchors import agreeing_runs
from acrf.align.frames import FrameAlignment
from acrf.lang.decoding_graph import NO_WORD
from acrf.lang.triphone_graph import UNLABELLED
from acrf.prepare.bootstrap import Cut, trusted_cuts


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

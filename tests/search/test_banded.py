from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest

from acrf.search.banded import banded_path


@pytest.mark.parametrize("seed", range(20))
def test_it_is_the_best_of_all_paths_within_the_band(seed):
    rng = np.random.default_rng(seed)
    frames, places, width = rng.integers(3, 9), 6, rng.integers(2, 7)
    scores, columns = rng.normal(size=(frames, 4)), rng.integers(4, size=places)
    optional = np.array([1, 0, 0, 1, 0, 1], bool)
    centres = np.sort(rng.integers(places, size=frames))
    lows = np.clip(centres - width // 2, 0, places - width)

    def is_allowed(path):
        in_band = all(low <= place < low + width for place, low in zip(path, lows))
        return in_band and all(b - a < 2 or (b - a == 2 and optional[a + 1]) for a, b in pairwise([-1, *path, places]))

    paths = list(filter(is_allowed, combinations_with_replacement(range(places), frames)))
    found = banded_path(scores, columns, optional, centres, width)
    if not paths:
        assert found is None
    else:
        totals = [scores[np.arange(frames), columns[list(path)]].sum() for path in [found, *paths]]
        assert is_allowed(found) and totals[0] == pytest.approx(max(totals), abs=1e-5)

import numpy as np

from acrf.gmm.tree import ContextStats, build_tree


def test_the_tree_finds_a_planted_class_and_applies_it_to_unseen_triphones(rng):
    left, right = rng.integers(6, size=(2, 6000))
    phone, position = rng.integers(6, size=6000), rng.integers(3, size=6000)
    alike = np.isin(np.arange(6), [3, 5])  # these sound alike, and colour the start of phone 2 and of silence
    shift = 3.0 * alike[phone] + 4.0 * (np.isin(phone, [0, 2]) & (position == 0) & alike[left])
    frames = rng.normal(shift[:, None], 1, (6000, 2))
    contexts = np.ravel_multi_index((left, phone, right, position), (6, 6, 6, 3))
    seen = ~((phone == 2) & (left == 5) & (right == 4))
    halves = [ContextStats.of(contexts[seen][half::2], frames[seen][half::2]) for half in (0, 1)]
    tying, gmm = build_tree(halves[0] + halves[1], 6, 19, 20)
    assert gmm.states == 19 == len(np.unique(tying))
    starts = tying[:, 2, :, 0]
    assert np.array_equal(starts == starts[3, 0], np.tile(alike[:, None], 6))
    np.testing.assert_allclose(gmm.means[starts[5, 4]], 4, atol=0.3)
    assert len(np.unique(build_tree(halves[0], 6, 200, 5)[0][:, 0])) == 3  # silence is never split

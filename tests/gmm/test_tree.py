import numpy as np

from acrf.gmm.tree import ContextStats, Kinship, build_tree
from acrf.lang.hmm import Hmm
from acrf.search.lookahead import look_ahead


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


def test_a_rare_tone_shares_its_vowels_states_and_the_search_knows_it(rng):
    names = ["SIL", "SPN", "a", "k", "à", "á", "é", "í"]
    left, right = rng.integers(8, size=(2, 9000))
    phone, position = rng.choice(8, 9000, p=[0.2, 0, 0.2, 0.2, 0.002, 0.2, 0.1, 0.098]), rng.integers(3, size=9000)
    frames = rng.normal((4.0 * (phone == 5) + 9.0 * (phone == 3))[:, None], 1, (9000, 2))
    stats = ContextStats.of(np.ravel_multi_index((left, phone, right, position), (8, 8, 8, 3)), frames)
    tying, gmm = build_tree(stats, 8, 21, 20, Kinship.of(names))
    assert np.array_equal(tying[:, 4], tying[:, 2]) and not set(tying[:, 5].flat) & set(tying[:, 2].flat)
    np.testing.assert_allclose(gmm.means[tying[0, [4, 5], 0, 1], 0], [0, 4], atol=0.2)

    # The look-ahead must be that of the same model with the shared states written out twice.
    hmm, scores = Hmm(tying, np.full((8, 3), 0.6)), rng.normal(size=(12, gmm.states)).astype(np.float32)
    states, parents = hmm.parents
    assert len(states) == gmm.states + 3
    shared = look_ahead(scores, parents, hmm.transitions, states)
    apart = look_ahead(scores.take(tying[0, :, 0].ravel(), axis=1), np.arange(24, dtype=np.int32), hmm.transitions)
    np.testing.assert_allclose(shared.entering, apart.entering)

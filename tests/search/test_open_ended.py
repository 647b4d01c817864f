import itertools

import numpy as np
import pytest

from acrf.search.open_ended import open_ended_posteriors


@pytest.mark.parametrize("seed", range(3))
def test_posteriors_are_those_of_all_paths(seed):
    rng, frames = np.random.default_rng(seed), 7
    chain, moves = rng.integers(4, size=6), rng.dirichlet(np.ones(3), 6)
    moves[-2:] = [[0.4, 0.6, 0], [1, 0, 0]]
    likelihoods, expected = rng.uniform(0.01, 1, (frames, 4)).astype(np.float32), np.zeros((frames, 4))
    for steps in itertools.product(range(3), repeat=frames - 1):
        if (links := np.cumsum([0, *steps]))[-1] < len(chain):
            cells = np.arange(frames), chain[links]
            expected[cells] += likelihoods[cells].prod() * moves[links[:-1], steps].prod()
    np.testing.assert_allclose(
        open_ended_posteriors(likelihoods, chain, moves), expected / expected[0].sum(), atol=1e-5
    )


def test_the_band_follows_a_long_chain(rng):
    chain = np.arange(5000) % 7
    truth = np.repeat(chain[:3000], rng.integers(1, 5, 3000))
    likelihoods = np.where(truth[:, None] == np.arange(7), 1, 1e-4).astype(np.float32)
    assert (open_ended_posteriors(likelihoods, chain, np.tile([0.6, 0.4, 0], (5000, 1))).argmax(axis=1) == truth).all()

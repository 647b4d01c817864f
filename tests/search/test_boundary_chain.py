from itertools import product

import numpy as np
import pytest

from acrf.adaptation.corrections import Marked, log_likelihood
from acrf.search.boundary_chain import SHORTEST, Chain, boundary_posteriors, expected_ticks


def random_chain(rng, count=4, width=7):
    allowed = np.column_stack([rng.integers(0, 3, count), rng.integers(5, width + 1, count)])
    duration_weight = np.append(-1, rng.choice([-1, 0, 0.5, 3], count - 1))
    return Chain(np.cumsum(rng.integers(3, 7, count)), allowed, rng.uniform(1, 2, count), duration_weight)


@pytest.mark.parametrize("seed", range(8))
def test_posteriors_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    chain, scores, expected = random_chain(rng), 2 * rng.normal(size=(4, 7)), np.zeros((4, 7))
    for choice in product(*(range(*row) for row in chain.allowed)):
        lengths, linked = np.diff(chain.first + choice), chain.duration_weight[1:] >= 0
        if (lengths[linked] >= SHORTEST).all():
            cost = chain.duration_weight[1:][linked] @ (np.log(lengths[linked]) - chain.usual[1:][linked]) ** 2
            expected[range(4), choice] += np.exp(scores[range(4), choice].sum() - cost)
    posteriors, log_partition = boundary_posteriors(chain, scores)
    np.testing.assert_allclose(posteriors, expected / expected[0].sum(), atol=1e-9)
    assert log_partition == pytest.approx(np.log(expected[0].sum()))


def test_boundaries_keep_their_order_when_all_want_one_place():
    chain = Chain(np.zeros(5, int), np.tile([0, 30], (5, 1)), np.zeros(5), np.array([-1, 0, 0, 0, 0.0]))
    ticks = expected_ticks(chain, np.tile(-5.0 * np.abs(np.arange(30) - 15), (5, 1)))
    assert (np.diff(ticks) >= SHORTEST - 1e-9).all() and ticks[2] == pytest.approx(15)


def test_the_gradient_of_marks_agrees_with_finite_differences(rng):
    chain = random_chain(rng, 6)
    marks = np.where(np.arange(6) % 3, chain.first + rng.uniform(2, 5, 6), np.nan)
    marked = Marked(chain, rng.normal(size=(6, 7, 3)), rng.integers(2, size=(6, 2)), marks)
    weights, direction = rng.normal(size=(2, 2, 2, 3))
    ahead, behind = (log_likelihood(marked, weights + step * direction)[0] for step in (1e-3, -1e-3))
    assert (log_likelihood(marked, weights)[1] * direction).sum() == pytest.approx((ahead - behind) / 2e-3, abs=2e-3)

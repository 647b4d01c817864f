from itertools import product

import numpy as np
import pytest

from acrf.lang import ngram
from acrf.lang.mixing import mixed, with_text, word_scores


def text(rng, words, count=60):
    return [list(rng.choice(list(words), rng.integers(1, 6))) for _ in range(count)]


@pytest.mark.parametrize("orders", [(3, 3), (2, 3), (3, 1)])
def test_a_mixture_sums_to_one_and_interpolates_what_it_lists(orders, rng):
    first, second = ngram.estimate(text(rng, "abcd"), orders[0]), ngram.estimate(text(rng, "cdef", 9), orders[1])
    model = mixed(first, second, 0.3)
    index, size = ngram.NgramIndex(model), len(model.vocabulary)
    grams = np.array(list(product(range(size), repeat=3)))
    np.testing.assert_allclose(np.exp(index.score(grams)).reshape(-1, size).sum(axis=1), 1, atol=1e-4)
    both, a, b = (np.exp(word_scores(own, [["c"]])[0]) for own in (model, first, second))
    assert both == pytest.approx(0.7 * a + 0.3 * b, rel=1e-4)


def test_text_of_another_kind_gets_the_larger_share(rng):
    old, new, unseen = ngram.estimate(text(rng, "abcd"), 3), text(rng, "xyz"), text(rng, "xyz")
    assert (
        word_scores(with_text(old, new), unseen).sum()
        > word_scores(mixed(old, ngram.estimate(new, 3), 0.5), unseen).sum()
    )

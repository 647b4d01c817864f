import numpy as np
import pytest
from scipy.special import logsumexp

from acrf.crf.denominator import ContextCounts, denominator_occupancy
from acrf.crf.hcrf import ConditionalStats, ais_update
from acrf.gmm.ebw import DiscriminativeStats, ebw_update
from acrf.gmm.exponential_family import SignedStats, moved
from acrf.gmm.mixtures import GmmScores
from acrf.lang.hmm import Hmm
from acrf.papers.gradient_training import gradient_at
from acrf.search.scores import Occupancy
from helpers import random_gmm, sample


@pytest.fixture
def task(rng):
    """A model, and a function that gives any model's conditional log-likelihood and fills its statistics."""
    gmm, counts = random_gmm(rng, [2] * 9), ContextCounts.empty(3)
    states = np.repeat((3 * rng.integers(3, size=(55, 1)) + np.arange(3)).ravel(), 2)
    features = sample(rng, gmm, states) + rng.normal(0, 2, (len(states), 4)).astype(np.float32)
    counts.add(states)

    def criterion(model, stats=None):
        scores = GmmScores(model, features)
        denominator, log_partition = denominator_occupancy(counts.graph(Hmm.monophones(3)), scores, 9, 0.5)
        if stats:
            stats.numerator.add(model, features, Occupancy.of_path(states))
            stats.denominator.add(model, features, denominator)
        return 0.5 * scores.at(np.arange(len(states)), states).sum(dtype=float) - log_partition

    return gmm, criterion


def empty(gmm):
    return ConditionalStats(SignedStats.empty(gmm), SignedStats.empty(gmm), np.zeros(2))


def test_a_moved_model_scores_as_its_exponential_form(rng):
    gmm, frames, step = random_gmm(rng, [3]), rng.normal(size=(5, 4)).astype("f"), rng.normal(0, 0.05, (3, 9))
    z = (frames[:, None] - gmm.means) / np.sqrt(gmm.variances)
    logs = gmm.terms.constants + ((step[:, 4:8] - 0.5) * z**2 + step[:, :4] * z).sum(axis=2) + step[:, -1]
    scores = GmmScores(moved(gmm, step), frames).block(0, 5, np.arange(1))
    np.testing.assert_allclose(scores[:, 0], logsumexp(logs, axis=1), atol=1e-3)


def test_the_statistics_are_the_gradient(task, rng):
    gmm, criterion = task
    criterion(gmm, stats := empty(gmm))
    step = rng.normal(0, 0.003, stats.numerator.net.shape)
    change = (criterion(moved(gmm, step)) - criterion(moved(gmm, -step))) / 2
    assert change == pytest.approx(0.5 * ((stats.numerator.net - stats.denominator.net) * step).sum(), rel=0.02)


@pytest.mark.parametrize("method", ["ais", "ebw"])
def test_updates_raise_the_conditional_likelihood(task, method):
    (gmm, criterion), values = task, []
    for _ in range(5):
        values.append(criterion(gmm, stats := empty(gmm) if method == "ais" else DiscriminativeStats.empty(gmm)))
        gmm = ais_update(gmm, stats, stats.numerator.mass, 1.0) if method == "ais" else ebw_update(gmm, stats, 10, 4)
    assert (np.diff(values) > 0).all()


def test_the_gradient_away_from_the_start_matches_finite_differences(task, rng):
    gmm, criterion = task
    away, step = rng.normal(0, [[[0.07]], [[0.003]]], (2, *empty(gmm).numerator.net.shape))
    criterion(there := moved(gmm, away), stats := empty(gmm))
    change = (criterion(moved(gmm, away + step)) - criterion(moved(gmm, away - step))) / 2
    assert change == pytest.approx(0.5 * (gradient_at(gmm, there, stats) * step).sum(), rel=0.02)

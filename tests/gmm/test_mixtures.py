from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from acrf.gmm.ebw import DiscriminativeStats, ebw_update
from acrf.gmm.estimation import GmmStats, merge, ml_update, split
from acrf.gmm.mixtures import GmmScores
from acrf.search.scores import Occupancy
from helpers import random_gmm, sample


def densities(gmm, frames):
    return np.log(gmm.weights) + norm.logpdf(frames[:, None], gmm.means, np.sqrt(gmm.variances)).sum(axis=2)


def stats_of(gmm, frames, states):
    stats = GmmStats.empty(gmm)
    stats.add(gmm, frames, Occupancy.of_path(states))
    return stats


def test_scores_match_scipy_across_blocks(rng):
    gmm = random_gmm(rng, rng.integers(1, 9, 300).tolist())
    frames, states = rng.normal(0, 3, (300, 4)).astype(np.float32), rng.permutation(300)[:250]
    table = densities(gmm, frames)
    expected = np.column_stack([logsumexp(table[:, gmm.state_of == state], axis=1) for state in states])
    scores = GmmScores(gmm, frames)
    np.testing.assert_allclose(scores.block(7, 300, states), expected[7:], atol=1e-3)
    np.testing.assert_allclose(scores.at(np.arange(250), states), np.diag(expected), atol=1e-3)


def test_an_update_is_the_textbook_em_step(rng):
    gmm = random_gmm(rng, [3])
    frames = sample(rng, gmm, [0] * 600)
    shares = softmax(densities(gmm, frames), axis=1)
    means = shares.T @ frames / shares.sum(axis=0)[:, None]
    updated = ml_update(gmm, stats_of(gmm, frames, np.zeros(600)))
    np.testing.assert_allclose(updated.weights, shares.mean(axis=0), atol=1e-4)
    np.testing.assert_allclose(updated.means, means, atol=1e-3)
    np.testing.assert_allclose(updated.variances, shares.T @ frames**2 / shares.sum(0)[:, None] - means**2, atol=1e-2)


def test_em_never_lowers_the_likelihood_and_spares_unseen_states(rng):
    states = rng.integers(2, size=1000)
    frames, start = sample(rng, random_gmm(rng, [4, 4]), states), random_gmm(rng, [2, 3, 2])
    gmm, history = start, []
    for _ in range(8):
        stats = stats_of(gmm, frames, states)
        history.append(stats.log_likelihood)
        gmm = ml_update(gmm, stats)
    assert np.all(np.diff(history) > -1e-4) and history[-1] > history[0] + 1
    np.testing.assert_array_equal(gmm.means[-2:], start.means[-2:])


def moments(gmm):
    return [gmm.per_state(gmm.weights[:, None] * values) for values in (gmm.means, gmm.variances + gmm.means**2)]


def test_splitting_and_merging_keep_each_states_moments(rng):
    gmm, counts = random_gmm(rng, [2, 4, 3]), np.array([1000, 1000, 10.0])
    grown, shrunk = split(gmm, counts, 14), merge(gmm, counts, 5)
    assert (len(grown.weights), grown.sizes[2], len(shrunk.weights)) == (14, 3, 5)
    np.testing.assert_allclose(moments(grown)[0], moments(gmm)[0], atol=1e-5)
    np.testing.assert_allclose(moments(shrunk), moments(gmm), atol=1e-4)
    np.testing.assert_allclose(moments(gmm.collapsed), moments(gmm), atol=1e-4)


def test_ebw_raises_the_conditional_likelihood(rng):
    states, truth = rng.integers(3, size=900), random_gmm(rng, [3, 3, 3])
    frames = sample(rng, replace(truth, variances=3 * truth.variances), states)
    gmm, history = merge(truth, np.ones(3), 3), []
    for _ in range(5):
        posteriors = softmax(GmmScores(gmm, frames).block(0, 900, np.arange(3)), axis=1)
        history.append(np.log(posteriors[np.arange(900), states]).mean())
        stats = DiscriminativeStats.empty(gmm)
        stats.numerator.add(gmm, frames, Occupancy.of_path(states))
        stats.denominator.add(gmm, frames, Occupancy.of(*np.indices((900, 3)).reshape(2, -1), posteriors.ravel()))
        gmm = ebw_update(gmm, stats, tau=10, e=2)
    assert np.all(np.diff(history) > 0)


def test_ebw_keeps_variances_positive_under_a_heavy_denominator(rng):
    gmm = random_gmm(rng, [1])
    stats = DiscriminativeStats.empty(gmm)
    stats.denominator.add(gmm, rng.normal(5, 9, (200, 4)).astype(np.float32), Occupancy.of_path(np.zeros(200)))
    assert (ebw_update(gmm, stats, tau=0, e=0.1).variances > 0.1 * gmm.variances).all()
    assert ebw_update(gmm, DiscriminativeStats.empty(gmm), tau=5, e=2).variances == pytest.approx(gmm.variances)

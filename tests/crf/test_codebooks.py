from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import norm

from acrf.crf.activations import recluster, with_activation, with_selection
from acrf.crf.linear import LinearCrf, Pace, ais_update
from acrf.crf.shortlists import Codebook
from acrf.gmm.mixtures import Gmm
from acrf.io import store
from acrf.network.whitening import identities, inverse_root, observe, whitened
from helpers import random_gmm


@pytest.fixture
def codebook(rng):
    gmm = random_gmm(rng, [60], 6)
    return Codebook(gmm.means, gmm.variances, 60, 1.0)


def dense(codebook, frames):
    table, shortlists = np.zeros((len(frames), codebook.width)), codebook.shortlists(frames)
    np.add.at(table, (np.arange(len(frames))[:, None], shortlists.gaussians), shortlists.posteriors)
    return table


@pytest.mark.parametrize("activation", ["gaussian", "rbf", "quadratic", "linear"])
def test_activations_follow_their_formulas(codebook, rng, activation):
    frames, counts = rng.normal(size=(7, 6)).astype("f"), rng.uniform(5, 50, 60)
    means, variances, priors = codebook.means, codebook.variances, (counts + 1) / (counts + 1).sum()
    pooled, densities = priors @ variances, norm.logpdf(frames[:, None], means, np.sqrt(variances)).sum(axis=2)
    logs = {
        "gaussian": densities,
        "rbf": -((frames[:, None] - means) ** 2 / pooled).sum(axis=2) / (2 * (variances / pooled).mean(axis=1)),
        "quadratic": densities + np.log(priors),
        "linear": frames @ (means / pooled).T - (means**2 / pooled).sum(axis=1) / 2 + np.log(priors),
    }
    found = dense(with_activation(codebook, counts, activation), frames)
    np.testing.assert_allclose(found, softmax(logs[activation], axis=1), atol=1e-4)


def test_ranks_and_streams(codebook, rng):
    frames, ranked = rng.normal(size=(7, 6)).astype("f"), replace(codebook, size=10, ranked=True, streams=2)
    assert ranked.mass == pytest.approx(2 * 4.0398, abs=1e-3)  # the thesis's figure, for each stream
    np.testing.assert_allclose(dense(ranked, frames).sum(axis=1), ranked.mass, rtol=1e-5)
    second = Codebook(codebook.means[:, 3:], codebook.variances[:, 3:], 60, 1.0)
    np.testing.assert_allclose(
        dense(replace(codebook, streams=2), frames)[:, 60:], dense(second, frames[:, 3:]), atol=1e-5
    )


def test_selection_is_exact_when_every_codeword_is_searched(codebook, rng, tmp_path):
    frames, chosen = rng.normal(0, 2, (50, 6)).astype("f"), with_selection(replace(codebook, size=3), np.ones(60), 24)
    exact = replace(chosen, selection=None).shortlists(frames).gaussians
    assert (chosen.shortlists(frames).gaussians[:, 0] == exact[:, 0]).mean() > 0.7
    store.save(tmp_path / "a.h5", replace(chosen, selection=replace(chosen.selection, searched=24)))
    np.testing.assert_array_equal(store.load(tmp_path / "a.h5", Codebook).shortlists(frames).gaussians, exact)


def test_reclustering_keeps_the_overall_moments(rng):
    gmm, counts = random_gmm(rng, [20, 20]), rng.uniform(5, 50, 40)
    clusters, frames, _ = recluster(Gmm.single(gmm.means, gmm.variances), counts, 6)
    before, after = (w @ (g.variances + g.means**2) for w, g in ((counts, gmm), (frames, clusters)))
    assert clusters.states <= 6 and np.allclose(before, after, rtol=1e-3)


def test_frozen_frames_stay_and_steady_gradients_speed_up(rng):
    model, (numerator, denominator) = LinearCrf.empty(4, 2).widened(1), rng.uniform(1, 9, (2, 4, 3, 2))
    weights = ais_update(model, numerator, denominator, 0.0, np.array([[1.5], [0], [1.5]]), 0.0).weights
    np.testing.assert_allclose(weights, np.log(numerator / denominator) * np.array([[0.5], [0], [0.5]]), atol=1e-6)
    pace = Pace.start(model, 3.0).after(numerator, 3.0).after(numerator, 3.0)
    assert np.allclose(pace.slowing, 2.7) and np.allclose(pace.after(-numerator, 3.0).slowing, 3.0)


def test_whitening_undoes_a_kronecker_covariance(rng):
    left, right = (rng.normal(size=(size, size)) + 3 * np.eye(size) for size in (4, 6))
    gradients = (left @ rng.normal(size=(3000, 4, 6)) @ right).astype("f")
    factors, roots = identities((4, 6)), identities((4, 6))
    for number, gradient in enumerate(gradients):
        observe(gradient, factors, roots, 1 / min(number + 1, 500))
        roots = [inverse_root(factor) for factor in factors] if number % 100 == 99 else roots
    covariance = np.cov(np.array([whitened(gradient, roots).ravel() for gradient in gradients]).T)
    assert np.linalg.cond(covariance) < 2.5 < np.linalg.cond(np.cov(gradients.reshape(-1, 24).T)) / 10

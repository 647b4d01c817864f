from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der
from scipy.special import logsumexp
from scipy.stats import norm

from acrf.gmm.mixtures import Gmm
from acrf.lang.hmm import Hmm
from acrf.scorespace.binary import pair_vectors, select_features
from acrf.scorespace.conditional import ConditionalAugmented, conditional_likelihood
from acrf.scorespace.derivatives import ScoreSpace
from acrf.scorespace.pairs import cross_validate, equalised
from acrf.scorespace.scg import scaled_conjugate_gradient
from acrf.scorespace.segments import BaseModels, Segments, train_base_models
from helpers import alignment_score, all_alignments, random_gmm


@pytest.fixture
def small(rng):
    hmm = replace(Hmm.monophones(2), loop_probs=rng.uniform(0.3, 0.7, (2, 3)))
    stretches = [rng.normal(0, 2, (frames, 2)).astype("f") for frames in (3, 5, 7)]
    return hmm, BaseModels(random_gmm(rng, [2] * 6, 2), hmm.transitions), stretches, Segments.of(stretches, [0, 1, 1])


def enumerated(hmm, weights, means, variances, frames, label):
    """The log-likelihood as a sum over every alignment."""
    densities = np.log(weights) + norm.logpdf(frames[:, None], means, np.sqrt(variances)).sum(axis=2)
    scores = logsumexp(densities.reshape(len(frames), 6, 2), axis=2)
    return logsumexp([alignment_score(hmm, path, scores) for path in all_alignments([label], len(frames))])


def test_likelihoods_and_derivatives_match_enumeration_and_finite_differences(small):
    hmm, models, stretches, segments = small
    gmm, space = models.gmm, ScoreSpace.of(models, segments, 2, least=0.0)

    def total(frames, step):
        weights = (gmm.weights * np.exp(step[:, 4])).reshape(6, 2)
        moved = gmm.means + step[:, :2] * np.sqrt(gmm.variances), gmm.variances * np.exp(step[:, 2:4])
        return [enumerated(hmm, (weights / weights.sum(1, keepdims=True)).ravel(), *moved, frames, c) for c in (0, 1)]

    for frames, likelihoods, vector in zip(stretches, space.log_likelihoods, space.vectors()):
        np.testing.assert_allclose(likelihoods, total(frames, np.zeros((12, 5))), atol=1e-3)
        steps = 1e-4 * np.eye(60).reshape(60, 12, 5)
        slopes = [(sum(total(frames, step)) - sum(total(frames, -step))) / 2e-4 for step in steps]
        np.testing.assert_allclose(vector.ravel(), slopes, atol=0.02)


def test_the_conditional_gradient_matches_finite_differences(small, rng):
    space = ScoreSpace.of(small[1], small[3], 2, least=0.0)
    alpha, step = rng.normal(0, 0.1, (12, 5)), rng.normal(0, 1e-3, (12, 5))
    np.testing.assert_allclose(space.times(alpha).sum(axis=1), (space.vectors() * alpha).sum(axis=(1, 2)), atol=1e-4)
    up, here, down = (
        conditional_likelihood(space, ConditionalAugmented(0.2, alpha + s), 0.3) for s in (step, 0, -step)
    )
    assert (up[0] - down[0]) / 2 == pytest.approx((here[1] * step).sum(), rel=2e-3)


def test_candidates_are_the_likeliest_or_include_the_label(rng):
    models = BaseModels(random_gmm(rng, [1] * 15), np.full((5, 3, 2), np.log(0.5)))
    segments = Segments.of(list(rng.normal(size=(30, 2, 4)).astype("f")), rng.integers(5, size=30))
    ranked = np.argsort(-models.candidates(segments, 5).log_likelihoods, axis=1)
    np.testing.assert_array_equal(models.candidates(segments, 2).classes, np.sort(ranked[:, :2], axis=1))
    assert (models.candidates(segments, 2, with_truth=True).classes == segments.labels[:, None]).any(axis=1).all()


def test_scaled_conjugate_gradient_climbs_rosenbrocks_valley():
    points = list(scaled_conjugate_gradient(lambda x: (-rosen(x), -rosen_der(x)), np.array([-1.2, 1.0]), 200))
    assert np.diff([rosen(point) for point in points]).max() <= 0 and np.allclose(points[-1], 1, atol=1e-3)


def test_pair_classifiers_tell_two_words_apart(rng):
    def word(sign):
        ramps = (sign * np.linspace(-0.7, 0.7, frames)[:, None] for frames in rng.integers(6, 14, 120))
        return [(rng.normal(size=(len(ramp), 3)) + ramp).astype("f") for ramp in ramps]

    segments = equalised(word(1), word(-1)[:100])
    assert np.bincount(segments.labels).tolist() == [100, 100]
    rates = cross_validate(segments, 2, features=40)
    assert len(rates) == 4 and max(rates.values()) < 10
    models = train_base_models(segments, 2, 1)
    blind = BaseModels(Gmm.single(0 * models.gmm.means, 1 + 0 * models.gmm.variances), models.transitions)
    selected = select_features(pair_vectors(ScoreSpace.of(blind, segments, 2)), segments.labels, 13)
    assert selected[0] and selected[1:].reshape(6, 7)[[0, 2, 3, 5], :3].all()  # the end states' means


def test_words_that_the_base_models_already_tell_apart_for_certain(rng):
    segments = equalised(*([rng.normal(mean, 1, (12, 3)).astype("f") for _ in range(40)] for mean in (-30, 30)))
    assert set(cross_validate(segments, 2, features=40).values()) == {0}

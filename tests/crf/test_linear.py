from itertools import pairwise

import numpy as np
import pytest
from scipy.special import log_softmax, softmax
from scipy.stats import norm

from acrf.crf.linear import FeatureCounts, LinearCrf, ais_update, frame_posteriors, with_momentum
from acrf.crf.shortlists import Codebook, Shortlists
from acrf.crf.sparse_rows import add_rows, add_to_rows, window_sums
from acrf.io.archive import writing_archive
from acrf.training.examples import joined


@pytest.fixture
def shortlists(rng):
    frames = np.repeat(rng.normal(0, 2, (60, 3)), 4, axis=0) + rng.normal(0, 0.5, (240, 3))
    return Codebook(rng.normal(0, 2, (12, 3)), np.ones((12, 3)), 4, 0.5).shortlists(frames.astype(np.float32))


def random_model(rng, context):
    active = np.flatnonzero(rng.random(12 * (2 * context + 1) * 3) < 0.6).astype(np.uint32)
    return LinearCrf(12, context, 3, active, rng.normal(size=len(active)).astype(np.float32))


def counts_of(model, shortlists, posteriors):
    counts = FeatureCounts.empty(model)
    counts.add(shortlists, posteriors)
    return counts.counts


@pytest.mark.parametrize("gaussians", [3, 191, 192, 207, 1000])
def test_shortlists_are_the_best_gaussians_softened(rng, gaussians):
    means, variances = rng.normal(0, 2, (gaussians, 5)), rng.uniform(0.5, 2, (gaussians, 5))
    frames = rng.normal(0, 2, (150, 5)).astype(np.float32)
    found = Codebook(means, variances, 6, 0.25).shortlists(frames)
    densities = norm.logpdf(frames[:, None], means, np.sqrt(variances)).sum(axis=2)
    np.testing.assert_array_equal(found.gaussians, np.argsort(-densities)[:, :6])
    np.testing.assert_allclose(found.posteriors, softmax(0.25 * -np.sort(-densities)[:, :6], axis=1), atol=1e-4)


@pytest.mark.parametrize("size", [5, 10, 40])
def test_equal_gaussians_each_get_a_place(rng, size):
    means = np.repeat(rng.normal(0, 2, (50, 2)), 7, axis=0)
    frames = rng.normal(0, 2, (30, 2)).astype(np.float32)
    found = Codebook(means, np.ones_like(means), size, 1.0).shortlists(frames).gaussians
    distances = ((frames[:, None] - means) ** 2).sum(axis=2)
    assert all(len(set(row)) == size for row in found)
    np.testing.assert_allclose(np.take_along_axis(distances, found, 1), np.sort(distances)[:, :size], atol=1e-4)


@pytest.mark.parametrize("size", [1, 4, 7])
def test_sparse_products_match_dense_ones(rng, size):
    shortlists = Shortlists(rng.integers(9, size=(30, size)), rng.random((30, size)))
    dense = (np.eye(10)[shortlists.gaussians] * shortlists.posteriors[:, :, None]).sum(axis=1)
    table, values, output = rng.normal(size=(10, 5)), rng.normal(size=(30, 5)), np.zeros(150)
    add_rows(shortlists, table, output, 5)
    np.testing.assert_allclose(output, (dense @ table).ravel())
    expected = table + dense.T @ values
    add_to_rows(shortlists, table, values.ravel(), 5)
    np.testing.assert_allclose(table, expected)


def test_scores_are_the_sum_over_the_window(rng, shortlists):
    model, augmented = random_model(rng, 2), np.zeros((244, 12))
    np.put_along_axis(augmented[2:-2], shortlists.gaussians, shortlists.posteriors, axis=1)
    expected = sum(augmented[4 - j : 244 - j] @ model.weights[:, j] for j in range(5))
    np.testing.assert_allclose(model.scores(shortlists), expected, atol=1e-5)
    np.testing.assert_allclose(model.widened(5).scores(shortlists), expected, atol=1e-5)


def test_the_counts_differ_by_the_gradient(rng, shortlists):
    model, truth = random_model(rng, 1), np.eye(3)[rng.integers(3, size=240)]
    gradient = counts_of(model, shortlists, truth - frame_posteriors(model.scores(shortlists))).ravel()[model.active]
    step = 1e-2 * rng.normal(size=len(model.values))
    up, down = (LinearCrf(12, 1, 3, model.active, model.values + sign * step) for sign in (1, -1))
    change = (truth * (log_softmax(up.scores(shortlists), 1) - log_softmax(down.scores(shortlists), 1))).sum()
    assert change / 2 == pytest.approx(gradient @ step, rel=0.02)


def train(shortlists, alpha, momentum=0.0):
    truth = np.eye(3)[np.roll(shortlists.gaussians[:, 0], 1) % 3]
    model = previous = LinearCrf.empty(12, 3).widened(2)
    numerator, history = counts_of(model, shortlists, truth), []
    for _ in range(8):
        posteriors = frame_posteriors(model.scores(shortlists))
        history.append((truth * np.log(posteriors)).sum())
        new = ais_update(model, numerator, counts_of(model, shortlists, posteriors), alpha, 1.0, 0.1)
        previous, model = model, with_momentum(new, model, previous, momentum)
    return model, history


def test_ais_climbs_alpha_thins_and_momentum_hastens(shortlists):
    (dense, history), (sparse, _) = train(shortlists, 0.0), train(shortlists, 4.0)
    assert np.all(np.diff(history) > 0)
    assert 0 < len(sparse.active) < len(dense.active) / 2
    assert train(shortlists, 0.0, 0.7)[1][-1] > history[-1]


@pytest.mark.parametrize("states", [3, 64, 150])
@pytest.mark.parametrize("frames", [30, 90])
def test_window_sums_and_counts_match_dense_products(rng, states, frames, monkeypatch):
    monkeypatch.setattr("acrf.crf.linear._BLOCK", 40)
    shortlists = Shortlists(rng.integers(9, size=(frames, 5), dtype=np.int32), rng.random((frames, 5), np.float32))
    dense = (np.eye(10)[shortlists.gaussians] * shortlists.posteriors[:, :, None]).sum(axis=1)
    shifted = np.array([np.pad(dense, ((offset, 2 - offset), (0, 0))) for offset in range(3)])
    table, values = rng.random((10, 3, states), np.float32), rng.random((frames, states), np.float32)
    np.testing.assert_allclose(window_sums(shortlists, table), np.einsum("jtg,gjs->ts", shifted, table), rtol=1e-5)
    counts = counts_of(LinearCrf.empty(10, states).widened(1), shortlists, values)
    np.testing.assert_allclose(counts, np.einsum("jtg,ts->gjs", shifted[:, 1:-1], values), rtol=1e-5)


def test_joined_utterances_score_as_they_do_apart(rng, shortlists, tmp_path, monkeypatch):
    monkeypatch.setattr("acrf.training.examples._JOINED_FRAMES", 100)
    model, apart = random_model(rng, 3), []
    with writing_archive(tmp_path / "a.h5", "shortlists") as archive:
        for start, stop in pairwise([0, 1, 40, 45, 190, 200, 240]):
            own = Shortlists(*(column[start:stop] for column in shortlists))
            archive.add(str(start), **own._asdict(), alignment=np.zeros(stop - start, int))
            apart.append(model.scores(own))
    together = [model.scores(group.shortlists)[rows] for group in joined(tmp_path / "a.h5", 3) for rows in group.rows]
    np.testing.assert_allclose(np.concatenate(together), np.concatenate(apart), atol=1e-5)

import numpy as np
import pytest
from scipy.optimize import minimize

from acrf.gmm.eigentriphones import EigenOptions, Eigentriphones, derive_basis, estimate, penalised_mled
from acrf.gmm.estimation import GmmStats
from acrf.lang.hmm import Hmm
from acrf.search.scores import Occupancy
from helpers import random_gmm


def test_the_basis_is_the_count_weighted_pca(rng):
    occupancy, pulls = rng.uniform(1, 50, (10, 2)), rng.normal(0, 9, (10, 2, 6))
    basis, eigenvalues = derive_basis(occupancy, pulls, EigenOptions(1, 0.4, 0, 0))
    vectors, counts = (pulls / (occupancy + 1)[:, :, None]).reshape(10, -1), occupancy.sum(axis=1)
    values, expected = np.linalg.eigh((vectors.T * counts) @ vectors / counts.sum())
    np.testing.assert_allclose(eigenvalues, values[:-5:-1])
    np.testing.assert_allclose(abs(basis.reshape(4, -1)), abs(expected.T[:-5:-1]), atol=1e-8)


def test_coefficients_maximise_the_penalised_likelihood(rng):
    occupancy, pulls = rng.uniform(1, 50, (5, 2)), rng.normal(0, 9, (5, 2, 3))
    basis, eigenvalues = derive_basis(occupancy, pulls, EigenOptions(1, 0.6, 0, 0))

    def loss(w):  # Ko and Mak, eq. 4, 7 and 8, for the first member
        gaps = pulls[0] / occupancy[0, :, None] - np.tensordot(w, basis, 1)
        return occupancy[0] @ (gaps**2).sum(axis=1) + 7 * (w**2 / eigenvalues).sum()

    found = penalised_mled(basis, eigenvalues, occupancy, pulls, 7.0)[0]
    np.testing.assert_allclose(found, minimize(loss, np.zeros(3)).x, atol=1e-4)


def test_rich_triphones_find_their_means_and_others_keep_the_tied_state(rng):
    hmm, gmm = Hmm.monophones(3), random_gmm(rng, [1] * 9)
    contexts = np.ravel_multi_index(([0, 1, 2], [2] * 3, [0] * 3, [1] * 3), hmm.tying.shape)
    model = Eigentriphones.cloned(hmm, contexts, np.array([900, 900, 3]))
    untied, clones = model.expand(hmm, gmm)
    member, offsets = np.repeat([0, 1, 2], [3000, 3000, 2]), rng.normal(0, 1, (3, 4))
    frames = rng.normal(gmm.means[7] + offsets[member], np.sqrt(2 * gmm.variances[7])).astype(np.float32)
    stats = GmmStats.empty(clones)
    stats.add(clones, frames, Occupancy.of_path(untied.tying.ravel()[contexts][member]))
    _, trained = estimate(model, hmm, gmm, stats, EigenOptions(30, 1.0, 200, 200)).expand(hmm, gmm)
    np.testing.assert_allclose(trained.means[9:11], gmm.means[7] + offsets[:2], atol=0.12)
    np.testing.assert_allclose(trained.variances[9:] / gmm.variances[7], np.tile([[2], [2], [1]], 4), rtol=0.1)
    assert abs(trained.means[11] - gmm.means[7]).max() < 0.4
    assert untied.tying[0, 2, 1, 1] == 7 and np.array_equal(trained.means[:9], gmm.means)


@pytest.mark.parametrize("basis", ["model", "none"])
def test_other_bases_recover_each_states_own_means(rng, basis):
    hmm, gmm = Hmm.monophones(3), random_gmm(rng, [1] * 9)
    contexts = np.ravel_multi_index((np.repeat([0, 1, 2], 3), 2, 0, np.tile([0, 1, 2], 3)), hmm.tying.shape)
    model = Eigentriphones.cloned(hmm, contexts, np.full(9, 100))
    untied, clones = model.expand(hmm, gmm)
    # The three triphones lie on one line in the space of all three states, so one model-based vector is enough.
    states, offsets = untied.tying.ravel()[contexts], np.outer([1, -2, 0.5], rng.normal(size=12)).reshape(9, 4)
    truth, stats = clones.means[states] + offsets, GmmStats.empty(clones)
    stats.add(clones, np.repeat(truth, 500, axis=0).astype("f"), Occupancy.of_path(np.repeat(states, 500)))
    model = estimate(model, hmm, gmm, stats, EigenOptions(1, 0.3, 200, 200, basis))
    assert model.ranks[6:].tolist() == [1 if basis == "model" else 3] * 3
    np.testing.assert_allclose(model.expand(hmm, gmm)[1].means[states], truth, atol=0.02)


def test_plain_pca_ignores_the_counts(rng):
    occupancy, pulls = rng.uniform(1, 50, (10, 2)), rng.normal(0, 9, (10, 2, 6))
    expected = np.linalg.svd((pulls / (occupancy + 1)[:, :, None]).reshape(10, -1))[1] ** 2 / 10
    np.testing.assert_allclose(derive_basis(occupancy, pulls, EigenOptions(1, 1.0, 0, 0, weighted=False))[1], expected)


def test_variances_are_about_the_mean_that_the_model_uses(rng):
    hmm, gmm = Hmm.monophones(3), random_gmm(rng, [1] * 9)
    model = Eigentriphones.cloned(hmm, np.ravel_multi_index(([0], [2], [0], [1]), hmm.tying.shape), np.array([900]))
    frames = rng.normal(gmm.means[7] + 3, 1, (50_000, 4)).astype(np.float32)
    for _ in range(2):  # the second starts from means that have moved
        stats = GmmStats.of(model.expand(hmm, gmm)[1], frames, Occupancy.of_path(np.full(len(frames), 9)))
        model = estimate(model, hmm, gmm, stats, EigenOptions(1e6, 1.0, 200, 200))
        trained = model.expand(hmm, gmm)[1]
        assert (abs(trained.means[9] - frames.mean(axis=0)) > 0.5).all()
        np.testing.assert_allclose(trained.variances[9], ((frames - trained.means[9]) ** 2).mean(axis=0), rtol=0.01)


def test_correlation_pca_has_the_eigenvalues_of_the_correlation_matrix(rng):
    occupancy, pulls = np.full((10, 2), 1.0), rng.normal(0, 90, (10, 2, 6)) * rng.uniform(1, 9, (2, 6))
    basis, eigenvalues = derive_basis(occupancy, pulls, EigenOptions(1, 1.0, 0, 0, correlation=True))
    vectors = pulls.reshape(10, -1) / 2
    scaled = vectors / np.sqrt((vectors**2).mean(axis=0))
    np.testing.assert_allclose(eigenvalues, np.linalg.svd(scaled)[1] ** 2 / 10, rtol=1e-3)
    flat = basis.reshape(10, -1)
    np.testing.assert_allclose((flat.T * eigenvalues) @ flat, vectors.T @ vectors / 10, rtol=1e-4, atol=1e-2)

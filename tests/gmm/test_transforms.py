import numpy as np
from scipy.linalg import eigh

from acrf.features.front_end import apply_transform
from acrf.gmm import transforms
from acrf.gmm.estimation import GmmStats, ml_update
from acrf.gmm.transforms import LdaStats, MlltStats, TransformStats
from acrf.search.scores import Occupancy
from helpers import random_gmm, sample


def spoken(rng, frames):
    gmm, states = random_gmm(rng, [1] * 20), rng.integers(20, size=frames)
    return gmm, Occupancy.of_path(states), sample(rng, gmm, states)


def test_lda_solves_the_generalised_eigenproblem(rng):
    _, occupancy, frames = spoken(rng, 3000)
    frames, states = frames @ rng.normal(size=(4, 4)), occupancy.states
    centres = np.array([frames[states == state].mean(axis=0) for state in range(20)])[states]
    expected = eigh(np.cov(centres.T, bias=True), np.cov((frames - centres).T, bias=True))[1][:, :1:-1]
    np.testing.assert_allclose(
        abs(transforms.estimate_lda(LdaStats.of(frames, states, 20), 2)), abs(expected), atol=0.02
    )


def test_fmllr_undoes_a_speakers_distortion(rng):
    gmm, occupancy, frames = spoken(rng, 6000)
    raw = apply_transform(frames, np.eye(4, 5) + rng.normal(0, 0.2, (4, 5)))
    transform = transforms.estimate_fmllr(TransformStats.of(gmm, raw, occupancy), 0.0)
    assert abs(apply_transform(raw, transform) - frames).mean() < 0.05 < abs(raw - frames).mean()


def test_fmllr_stays_near_the_identity_with_little_speech(rng):
    gmm, occupancy, frames = spoken(rng, 3)
    assert (
        abs(transforms.estimate_fmllr(TransformStats.of(gmm, frames + 1, occupancy), 200.0) - np.eye(4, 5)).max() < 0.1
    )
    nothing = TransformStats.of(gmm, frames[:0], Occupancy.of_path(occupancy.states[:0]))
    assert np.array_equal(transforms.estimate_fmllr(nothing, 200.0), np.eye(4, 5))


def test_mllt_removes_correlation_within_states(rng):
    gmm, occupancy, frames = spoken(rng, 8000)
    frames = (frames @ (np.eye(4) + rng.normal(0, 0.4, (4, 4)))).astype(np.float32)

    def correlation(frames):
        centres = np.array([frames[occupancy.states == state].mean(axis=0) for state in range(20)])
        return abs(np.corrcoef((frames - centres[occupancy.states]).T) - np.eye(4)).max()

    for _ in range(2):
        stats = GmmStats.empty(gmm)
        stats.add(gmm, frames, occupancy)
        before, gmm = gmm, ml_update(gmm, stats)
    matrix = transforms.estimate_mllt(before, MlltStats(stats, TransformStats.of(before, frames, occupancy)))
    assert correlation(frames @ matrix.T) < 0.06 < 0.3 < correlation(frames)

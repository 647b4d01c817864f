"""The kernels that work on runs of frames, and those that choose merges and splits, against plain arithmetic."""

import itertools

import numpy as np
import pytest

from acrf.arrays import offsets_of
from acrf.gmm import by_state
from acrf.gmm.estimation import GmmStats, allocate, cheapest_pair, fit, ml_update
from acrf.gmm.mixtures import GmmScores
from acrf.lang.hmm import Hmm
from acrf.lang.triphone_graph import transcript_graph
from acrf.search.mixture_scores import as_columns
from acrf.search.scores import Occupancy, WeightedScores
from acrf.search.viterbi import viterbi
from helpers import random_gmm, sample, tiny_lexicon


def sorted_frames(rng, gmm, counts):
    states = np.repeat(np.arange(gmm.states), counts)
    frames = sample(rng, gmm, states)
    return frames, Occupancy.of_path(states), by_state.SortedFrames(as_columns(frames), offsets_of(counts))


@pytest.mark.parametrize("dimensions", [1, 4, 39])
def test_statistics_are_those_of_a_frame_at_a_time(rng, dimensions):
    gmm = random_gmm(rng, [1, 2, 3, 4, 5, 9, 2, 1], dimensions)
    frames, occupancy, held = sorted_frames(rng, gmm, [1, 0, 15, 16, 17, 500, 192, 3])
    found, expected = by_state.statistics(gmm, held), GmmStats.of(gmm, frames, occupancy)
    for name in ("occupancy", "first", "second", "totals"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-3, atol=0.05)


def test_several_iterations_are_one_after_another(rng):
    gmm = expected = random_gmm(rng, [2, 3])
    frames, occupancy, held = sorted_frames(rng, random_gmm(rng, [3, 3]), [400, 300])
    for _ in range(3):
        expected = ml_update(expected, GmmStats.of(expected, frames, occupancy), 5.0)
    found, figures = by_state.train(gmm, held, by_state.Schedule([np.zeros(2)] * 3, 5.0, np.full(4, 1e-3)), 0)
    np.testing.assert_allclose(found.means, expected.means, atol=0.01)
    assert (np.diff(figures[:, 0]) > 0).all()
    grown, _ = by_state.train(found, held, by_state.Schedule([np.array([9, 1])], 5.0, np.full(4, 1e-3)), 0)
    assert grown.sizes.tolist() == [2 * found.sizes[0], found.sizes[1]]


@pytest.mark.parametrize("frames", [15, 481, 1000])
def test_scores_on_demand_give_the_path_that_a_table_gives(rng, frames):
    lexicon = tiny_lexicon()
    hmm, graph = Hmm.monophones(len(lexicon.phones)), transcript_graph(rng.integers(4, size=frames // 15), lexicon)
    scores = GmmScores(
        random_gmm(rng, rng.integers(1, 7, hmm.states).tolist()), rng.normal(0, 2, (frames, 4)).astype("f")
    )
    states = hmm.triphone_states(graph.triphones)
    lazy, table = (
        viterbi(graph, states, hmm.transitions, own, 1e4) for own in (scores.lazy(0.5), WeightedScores([scores], [0.5]))
    )
    assert lazy.score == pytest.approx(table.score, abs=0.05) and (lazy.alignment == table.alignment).mean() > 0.99


@pytest.mark.parametrize("dimensions", [2, 120])
def test_the_cheapest_pair_is_the_cheapest(rng, dimensions):
    clouds = [rng.normal(rng.normal(), rng.uniform(0.01, 0.1), (rng.integers(3, 30), dimensions)) for _ in range(9)]
    sums = np.array([[len(cloud), *cloud.sum(0), *(cloud**2).sum(0)] for cloud in clouds])
    losses = {
        (a, b): fit(sums[a]) + fit(sums[b]) - fit(sums[a] + sums[b]) for a, b in itertools.combinations(range(9), 2)
    }
    assert cheapest_pair(sums) == min(losses, key=losses.get)


def test_gaussians_go_one_at_a_time_to_the_best_claim(rng):
    counts, sizes, most = rng.uniform(1, 5000, 30), rng.integers(1, 4, 30), rng.integers(1, 9, 30)
    expected = sizes.copy()
    for _ in range(40):
        expected[np.where(expected < most, counts**0.25 / expected, 0).argmax()] += 1
    assert allocate(counts, sizes, most, sizes.sum() + 40).tolist() == expected.tolist()
    assert allocate(counts, sizes, most, 10**6).tolist() == np.maximum(sizes, most).tolist()

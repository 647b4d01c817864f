"""The sums of sequence training, against every path written out."""

import itertools
from collections import Counter

import numpy as np
import pytest

from acrf.search.phone_sequences import Denominator, Numerator, add_numerator, denominator_sums
from helpers import random_hmm


def summed(paths, scores):
    """The log of the sum over (weight, states), and each state's posteriors."""
    posteriors = np.zeros(scores.shape)
    frames = np.arange(len(scores))
    for weight, states in paths:
        posteriors[frames, states] += weight * np.exp(scores[frames, states].sum())
    return np.log(posteriors[0].sum()), posteriors / posteriors[0].sum()


def denominator_paths(graph, frames):
    hmm_of = np.repeat(np.arange(len(graph.states)), np.diff(graph.first_entry))

    def entering(at_node):
        weights = np.bincount(hmm_of, graph.weights * at_node[graph.sources])
        return [(weights[hmm], hmm, position) for hmm in np.flatnonzero(weights) for position in range(3)]

    paths = [(weight, [(hmm, position)]) for weight, hmm, position in entering(graph.starts)]
    for _ in range(frames - 1):
        longer = []
        for weight, path in paths:
            hmm, position = path[-1]
            moves = [(1.0, hmm, later) for later in range(position, 3)]
            moves += entering(np.eye(len(graph.starts))[graph.targets[hmm]] + graph.leak * graph.starts)
            longer += [(weight * more, [*path, place]) for more, *place in moves]
        paths = longer
    return [(weight, [graph.states[hmm, position] for hmm, position in path]) for weight, path in paths]


@pytest.mark.parametrize(("long_histories", "leak", "frames"), [(0, 0.0, 4), (2, 0.0, 4), (2, 0.1, 3)])
def test_the_denominator_is_the_sum_over_its_paths(rng, long_histories, leak, frames):
    hmm = random_hmm(rng, 2, 2)
    graph = Denominator.of(rng.integers(2, size=30), hmm, long_histories, leak)
    scores = rng.normal(size=(frames, 18, 12)).astype(np.float32)
    posteriors, partitions = denominator_sums(graph, scores)
    for chunk in (0, 17):  # the second is past the first set of lanes
        partition, expected = summed(denominator_paths(graph, frames), scores[:, chunk])
        assert partitions[chunk] == pytest.approx(partition, abs=1e-3)
        np.testing.assert_allclose(posteriors[:, chunk], expected, atol=1e-4)


@pytest.mark.parametrize(("long_histories", "order"), [(0, 3), (100, 4)])
def test_the_denominator_has_the_ngrams_relative_frequencies(rng, long_histories, order):
    phones = rng.integers(3, size=200)
    graph = Denominator.of(phones, random_hmm(rng, 3, 1000), long_histories, 0.0)
    grams = Counter(zip(*(np.roll(phones, -n) for n in range(order))))
    histories = Counter(zip(*(np.roll(phones, -n) for n in range(order - 1))))
    expected = [count / histories[gram[:-1]] for gram, count in grams.items()]
    np.testing.assert_allclose(np.sort(graph.weights), sorted(expected), rtol=1e-5)


@pytest.mark.parametrize("tolerance", [0, 2, 5])
def test_the_numerator_is_the_sum_over_alignments_within_the_tolerance(rng, tolerance):
    """The chunk starts and ends inside a phone. State n is at position n % 3 of phone n // 3."""
    aligned = np.array([1, 2, 3, 4, 4, 4, 5, 6, 7, 8, 8, 9, 10, 10])
    times = np.arange(1, len(aligned), 3)
    scores = rng.normal(size=(len(times), 1, 12)).astype(np.float32)
    allowed = [
        np.unique(aligned[np.isin(aligned // 3, aligned[max(t - tolerance, 0) : t + tolerance + 1] // 3)])
        for t in times
    ]
    paths = [
        (1.0, list(path))
        for path in itertools.product(*allowed)
        if all(a <= b and b // 3 - a // 3 <= 1 for a, b in itertools.pairwise(path))
    ]
    posteriors = np.zeros_like(scores)
    log_sum = add_numerator(Numerator.of(aligned, np.arange(12) % 3, times, tolerance), scores, 0, posteriors)
    expected_sum, expected = summed(paths, scores[:, 0])
    assert log_sum == pytest.approx(expected_sum, abs=1e-4)
    np.testing.assert_allclose(posteriors[:, 0], expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_a_numerator_has_a_path_however_fast_the_phones_come(seed):
    random = np.random.default_rng(seed)
    phones = [np.repeat([0, 1, 2], random.integers([1, 0, 1], 2 + seed % 2)) for _ in range(60)]
    aligned = np.concatenate([own + 3 * random.integers(4) for own in phones])
    times = np.arange(seed % 3, len(aligned), 3)
    scores = random.normal(size=(len(times), 1, 12)).astype(np.float32)
    posteriors = np.zeros_like(scores)
    assert np.isfinite(add_numerator(Numerator.of(aligned, np.arange(12) % 3, times, 3), scores, 0, posteriors))
    np.testing.assert_allclose(posteriors.sum(axis=2), 1, atol=1e-5)

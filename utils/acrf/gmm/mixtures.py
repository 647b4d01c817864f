"""A mixture of diagonal Gaussians for each state, and how it scores frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from acrf import lanes
from acrf.arrays import LOG_ZERO, Floats, Ints, is_all, offsets_of, ranges
from acrf.compiled import fast_exp, kernel_in_place
from acrf.lanes import LANES
from acrf.search.mixture_scores import LazyScores, Mixtures, as_columns

_FRAME_BLOCK, _GAUSSIAN_BLOCK = 240, 768  # one product of this size stays in the cache


class Terms(NamedTuple):
    """A `Gmm` in the form that kernels use."""

    offsets: Ints
    means: Floats
    precisions: Floats
    constants: Floats  # log weight and normaliser
    widest: int  # the most Gaussians in one state


@dataclass(frozen=True)
class Gmm:
    offsets: Ints  # (states + 1,) each state's range of Gaussians
    weights: Floats  # (gaussians,) float32, summing to 1 in each state
    means: Floats  # (gaussians, dimensions) float32
    variances: Floats

    @classmethod
    def of(cls, sizes: Ints, weights: Floats, means: Floats, variances: Floats) -> "Gmm":
        """From each state's number of Gaussians, and weights that need not be normalised."""
        offsets = offsets_of(sizes)
        weights = weights / np.repeat(np.add.reduceat(weights, offsets[:-1]), sizes)
        return cls(offsets, *(np.ascontiguousarray(a, np.float32) for a in (weights, means, variances)))

    @classmethod
    def single(cls, means: Floats, variances: Floats) -> "Gmm":
        return cls.of(np.ones(len(means), int), np.ones(len(means)), means, variances)

    @classmethod
    def joined(cls, parts: Sequence["Gmm"]) -> "Gmm":
        """The states of each in turn."""
        columns = zip(*((part.sizes, part.weights, part.means, part.variances) for part in parts))
        sizes, *arrays = map(np.concatenate, columns)
        return cls(offsets_of(sizes), *arrays)

    def of_states(self, low: int, high: int) -> "Gmm":
        rows = slice(self.offsets[low], self.offsets[high])
        return Gmm(
            self.offsets[low : high + 1] - rows.start, self.weights[rows], self.means[rows], self.variances[rows]
        )

    @property
    def states(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @cached_property
    def state_of(self) -> Ints:
        """(gaussians,)"""
        return np.repeat(np.arange(self.states), self.sizes)

    @cached_property
    def terms(self) -> Terms:
        constants = np.log(self.weights) - 0.5 * np.log(2 * np.pi * self.variances).sum(axis=1)
        return Terms(self.offsets, self.means, 1 / self.variances, constants, int(self.sizes.max()))

    @cached_property
    def mixtures(self) -> Mixtures:
        slopes = np.sqrt(0.5 / self.variances)
        lines = np.stack([slopes, -slopes * self.means], axis=2, dtype=np.float32)
        return Mixtures(self.offsets, lines, self.terms.constants.astype(np.float32))

    @cached_property
    def linear(self) -> Floats:
        """(gaussians, 2 dimensions + 1): times `quadratic_features`, each weighted Gaussian's log density."""
        _, means, precisions, constants, _ = self.terms
        bias = constants - 0.5 * (means * means * precisions).sum(axis=1)
        return np.column_stack([means * precisions, -0.5 * precisions, bias])

    @cached_property
    def collapsed(self) -> "Gmm":
        """Each state as one Gaussian with the same mean and variance."""
        means = self.per_state(self.weights[:, None] * self.means)
        spread = self.variances + (self.means - means[self.state_of]) ** 2
        return Gmm.single(means, self.per_state(self.weights[:, None] * spread))

    def per_state(self, values: Floats) -> Floats:
        """Sum values of Gaussians over each state."""
        return np.add.reduceat(values, self.offsets[:-1], axis=0)


def quadratic_features(features: Floats) -> Floats:
    return np.column_stack([features, features * features, np.ones(len(features), np.float32)])


@dataclass(frozen=True)
class GmmScores:
    """The log-likelihoods of one utterance's frames."""

    gmm: Gmm
    features: Floats

    def __len__(self) -> int:
        return len(self.features)

    def block(self, start: int, stop: int, states: Ints) -> Floats:
        sizes = self.gmm.sizes[states]
        offsets = offsets_of(sizes)
        linear = self.gmm.linear
        if not is_all(states, self.gmm.states):
            linear = linear.take(ranges(self.gmm.offsets[states], sizes), axis=0)
        cuts = [*np.unique(np.searchsorted(offsets[:-1], np.arange(0, offsets[-1], _GAUSSIAN_BLOCK))), len(states)]
        scores = np.empty((stop - start, len(states)), np.float32)
        for at in range(start, stop, _FRAME_BLOCK):
            rows = at + np.arange(lanes.rounded_up(min(_FRAME_BLOCK, stop - at)))
            frames = quadratic_features(self.features.take(rows, axis=0, mode="clip")).T
            for low, high in zip(cuts, cuts[1:]):
                densities = np.matmul(linear[offsets[low] : offsets[high]], frames, dtype=np.float32, order="C")
                _sum_mixtures(densities, offsets[low : high + 1], scores[at - start :], low)
        return scores

    def at(self, frames: Ints, states: Ints) -> Floats:
        return self.lazy().at(frames, states)

    def lazy(self, scale: float = 1.0) -> LazyScores:
        return LazyScores.of(self.gmm.mixtures, self.gmm.terms.widest, self._columns, len(self), scale)

    @cached_property
    def _columns(self) -> Floats:
        return as_columns(self.features)


@kernel_in_place
def _sum_mixtures(densities: Floats, offsets: Ints, scores: Floats, column: int) -> None:
    """Log-sum-exp of each state's rows of `densities` (gaussians, frames), into a column of `scores`.

    `densities` has whole lanes of frames, and is used up.
    """
    width = densities.shape[1]
    for state in range(len(offsets) - 1):
        first, last = offsets[state] - offsets[0], offsets[state + 1] - offsets[0]
        for t in range(0, width, LANES):
            peak, total = lanes.constant(LOG_ZERO), lanes.constant(0.0)
            for g in range(first, last):
                peak = lanes.maximum(peak, lanes.load(densities, g * width + t))
            for g in range(first, last):
                total = total + lanes.exp(lanes.load(densities, g * width + t) - peak)
            lanes.store(densities, state * width + t, peak + lanes.log(total))
    for t in range(min(width, len(scores))):
        row = scores[t, column:]
        for state in range(len(offsets) - 1):
            row[state] = densities[state, t]


@kernel_in_place
def responsibilities(terms: Terms, state: int, features: Floats, frame: int, shares: Floats) -> float:
    """A frame's log-likelihood in a state. `shares` gets each of the state's Gaussians' posterior."""
    first, size = terms.offsets[state], terms.offsets[state + 1] - terms.offsets[state]
    peak, total = np.float32(LOG_ZERO), np.float32(0.0)
    for m in range(size):
        distance = np.float32(0.0)
        for d in range(features.shape[1]):
            gap = features[frame, d] - terms.means[first + m, d]
            distance += gap * gap * terms.precisions[first + m, d]
        shares[m] = terms.constants[first + m] - np.float32(0.5) * distance
        peak = max(peak, shares[m])
    for m in range(size):
        shares[m] = fast_exp(shares[m] - peak)
        total += shares[m]
    for m in range(size):
        shares[m] /= total
    return peak + np.log(total)

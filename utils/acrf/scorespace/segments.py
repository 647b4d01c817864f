"""Classifying stretches of speech with a three-state HMM for each class: the base models."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from acrf.arrays import LOG_ZERO, Floats, Ints, offsets_of, ranges
from acrf.compiled import kernel
from acrf.gmm.ebw import DiscriminativeStats, ebw_update
from acrf.gmm.estimation import GmmStats, ml_update, split_evenly
from acrf.gmm.mixtures import Gmm, GmmScores
from acrf.gmm.tree import single_gaussians, sum_by_group
from acrf.lang.hmm import POSITIONS
from acrf.search.scores import Occupancy

_BLOCK = 2000  # segments scored at a time
_LEAST = 1e-3  # a state with less of a frame is left out of an occupancy


@dataclass(frozen=True)
class Segments:
    features: Floats  # (frames, dimensions) end to end
    offsets: Ints
    labels: Ints

    @classmethod
    def of(cls, stretches: Sequence[Floats], labels: Sequence[int] | Ints, dimensions: int = 0) -> "Segments":
        """A stretch of fewer frames than states has its frames repeated. `dimensions` is for when there are none."""
        stretches = [s if len(s) >= POSITIONS else s[np.arange(POSITIONS) * len(s) // POSITIONS] for s in stretches]
        features = np.concatenate(stretches or [np.zeros((0, dimensions), np.float32)])
        return cls(features, offsets_of([len(stretch) for stretch in stretches]), np.array(labels, np.int64))

    def __add__(self, other: "Segments") -> "Segments":
        offsets = np.append(self.offsets, other.offsets[1:] + self.offsets[-1])
        return Segments(np.vstack([self.features, other.features]), offsets, np.append(self.labels, other.labels))

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, rows: Ints) -> "Segments":
        lengths = np.diff(self.offsets)[rows]
        return Segments(self.features[ranges(self.offsets[rows], lengths)], offsets_of(lengths), self.labels[rows])

    def blocks(self) -> Iterator["Segments"]:
        return (self.take(np.arange(at, min(at + _BLOCK, len(self)))) for at in range(0, len(self), _BLOCK))


class Candidates(NamedTuple):
    """The likeliest classes of each segment, and how each would align it."""

    classes: Ints  # (segments, n)
    log_likelihoods: Floats
    occupancy: Occupancy
    owners: Ints  # for each entry of the occupancy, a flat index into `classes`


@dataclass(frozen=True)
class BaseModels:
    gmm: Gmm  # state 3 * class + position
    transitions: Floats  # (classes, positions, 2) log probabilities of staying and of leaving

    def candidates(self, segments: Segments, most: int, with_truth: bool = False) -> Candidates:
        """The `most` likeliest classes, in the order of their numbers. `with_truth` makes room for the label."""
        scorer, frames = GmmScores(self.gmm, segments.features), len(segments.features)
        classes, states = np.tile(np.arange(len(self.transitions)), (len(segments), 1)), np.arange(self.gmm.states)
        if only_truth := with_truth and most == 1:
            classes, states = segments.labels[:, None].copy(), states[np.isin(states // POSITIONS, segments.labels)]
        scores = np.zeros((frames, self.gmm.states), np.float32)
        scores[:, states] = scorer.block(0, frames, states)
        if not only_truth and most < classes.shape[1]:
            ranking = _forward_backward(scores, segments.offsets, classes, self.transitions, False)[0]
            ranking[np.arange(len(segments)), segments.labels] -= LOG_ZERO * with_truth
            classes = np.sort(np.argsort(-ranking, axis=1)[:, :most], axis=1)
        totals, posteriors = _forward_backward(scores, segments.offsets, classes, self.transitions, True)
        frame, rank, position = np.nonzero(posteriors > _LEAST)
        segment = np.repeat(np.arange(len(segments)), np.diff(segments.offsets))[frame]
        states = classes[segment, rank] * POSITIONS + position
        occupancy = Occupancy.of(frame, states, posteriors[frame, rank, position])
        return Candidates(classes, totals, occupancy, segment * classes.shape[1] + rank)

    def ml_step(self, segments: Segments) -> "BaseModels":
        """One iteration of Baum-Welch."""
        stats = GmmStats.empty(self.gmm)
        for block in segments.blocks():
            stats.add(self.gmm, block.features, self.candidates(block, 1, with_truth=True).occupancy)
        frames = self.gmm.per_state(stats.occupancy).reshape(-1, POSITIONS)
        leaving = np.clip((np.bincount(segments.labels, minlength=len(frames))[:, None] + 1) / (frames + 2), 0.02, 0.95)
        return BaseModels(ml_update(self.gmm, stats, 1.0, prune=False), np.log(np.dstack([1 - leaving, leaving])))

    def mmi_step(self, segments: Segments, most: int, scale: float, tau: float) -> "BaseModels":
        """One extended Baum-Welch step on the posterior of the label among the `most` likeliest classes."""
        stats = DiscriminativeStats.empty(self.gmm)
        for block in segments.blocks():
            found = self.candidates(block, most, with_truth=True)
            truth, posteriors = found.classes == block.labels[:, None], softmax(scale * found.log_likelihoods, axis=1)
            for side, shares in ((stats.numerator, truth), (stats.denominator, posteriors)):
                frames, states, weights = found.occupancy
                weights = weights * shares.ravel()[found.owners]
                side.add(
                    self.gmm, block.features, Occupancy.of(*(a[weights > _LEAST] for a in (frames, states, weights)))
                )
        return replace(self, gmm=ebw_update(self.gmm, stats, tau, 2.0))


def train_base_models(
    segments: Segments, classes: int, mixtures: int, iterations: int = 3, seed: int = 0
) -> BaseModels:
    """By maximum likelihood from an even split of each segment, doubling the mixtures as it goes."""
    segments = segments.take(np.argsort(segments.labels, kind="stable"))  # so that a block needs few classes scored
    lengths, frames = np.diff(segments.offsets), segments.features.astype(np.float64)
    positions = ranges(0 * lengths, lengths) * POSITIONS // np.repeat(lengths, lengths)
    states = np.repeat(segments.labels, lengths) * POSITIONS + positions
    sums = sum_by_group(np.column_stack([np.ones(len(frames)), frames, frames**2]), states, classes * POSITIONS)
    models = BaseModels(single_gaussians(sums), np.full((classes, POSITIONS, 2), np.log(0.5)))
    for doubling in range((mixtures - 1).bit_length() + 1):
        models = replace(models, gmm=split_evenly(models.gmm, sums[:, 0], min(2**doubling, mixtures), seed))
        for _ in range(iterations):
            models = models.ml_step(segments)
    return models


@kernel
def _log_add(a: float, b: float) -> float:
    return max(a, b) + (np.log1p(np.exp(-abs(a - b))) if abs(a - b) < 20 else 0.0)


@kernel
def _forward_backward(
    scores: Floats, offsets: Ints, classes: Ints, transitions: Floats, backward: bool
) -> tuple[Floats, Floats]:
    """Each segment's log-likelihood under each of its `classes`, and (frames, classes, positions) posteriors."""
    totals = np.empty(classes.shape)
    posteriors = np.zeros((len(scores) * backward, classes.shape[1], POSITIONS), np.float32)
    alpha, beta = np.empty((np.diff(offsets).max(), POSITIONS)), np.empty(POSITIONS)
    for segment in range(len(classes)):
        start, frames = offsets[segment], offsets[segment + 1] - offsets[segment]
        for rank in range(classes.shape[1]):
            first, moves = classes[segment, rank] * POSITIONS, transitions[classes[segment, rank]]
            alpha[0] = LOG_ZERO
            alpha[0, 0] = scores[start, first]
            for t in range(1, frames):
                for k in range(POSITIONS):
                    entered = alpha[t - 1, k - 1] + moves[k - 1, 1] if k else LOG_ZERO
                    alpha[t, k] = _log_add(alpha[t - 1, k] + moves[k, 0], entered) + scores[start + t, first + k]
            totals[segment, rank] = total = alpha[frames - 1, -1] + moves[-1, 1]
            beta[:] = LOG_ZERO
            beta[-1] = moves[-1, 1]
            for t in range(frames * backward - 1, -1, -1):
                for k in range(POSITIONS):
                    posteriors[start + t, rank, k] = np.exp(max(alpha[t, k] + beta[k] - total, -60.0))
                    beta[k] += scores[start + t, first + k]
                for k in range(POSITIONS):
                    beta[k] = _log_add(beta[k] + moves[k, 0], beta[k + 1] + moves[k, 1] if k < 2 else LOG_ZERO)
    return totals, posteriors

"""First-order score spaces (Layton and Gales, eq. 4 and 7).

Each Gaussian has a row of derivatives of a segment's log-likelihood: by its mean in standard deviations, by the
logarithm of its variance, and by the logit of its weight. Written out for every class they would not fit in memory,
so a `ScoreSpace` keeps the Gaussians' posteriors, and multiplies by the derivatives without forming them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.compiled import kernel
from acrf.gmm.mixtures import Gmm, Terms, responsibilities
from acrf.scorespace.segments import BaseModels, Segments
from acrf.search.scores import Occupancy


class _Shares(NamedTuple):
    """How much of a frame each Gaussian has, under one of the segment's candidate classes."""

    owners: Ints
    frames: Ints
    gaussians: Ints
    weights: Floats


@dataclass(frozen=True)
class ScoreSpace:
    gmm: Gmm
    features: Floats
    labels: Ints
    classes: Ints  # (segments, n) the candidates
    log_likelihoods: Floats
    shares: _Shares

    @classmethod
    def of(
        cls, models: BaseModels, segments: Segments, most: int, with_truth: bool = False, least: float = 0.02
    ) -> "ScoreSpace":
        """A Gaussian's share of a frame is dropped if it is below `least`."""
        parts, rows, frames = [], 0, 0
        for block in segments.blocks():
            found = models.candidates(block, most, with_truth)
            entry, gaussians, weights = _share_out(models.gmm.terms, block.features, found.occupancy, least)
            owners = (found.owners[entry] + rows).astype(np.int32)
            parts.append((*found[:2], owners, found.occupancy.frames[entry] + frames, gaussians, weights))
            rows, frames = rows + found.classes.size, frames + len(block.features)
        classes, log_likelihoods, *shares = (np.concatenate(column) for column in zip(*parts))
        return cls(models.gmm, segments.features, segments.labels, classes, log_likelihoods, _Shares(*shares))

    @property
    def shape(self) -> tuple[int, int]:
        """Of the derivatives: a row for each Gaussian."""
        return len(self.gmm.means), 2 * self.gmm.means.shape[1] + 1

    def best(self, scores: Floats) -> Ints:
        """Each segment's class with the highest of `scores` (segments, n): eq. 14."""
        return self.classes[np.arange(len(scores)), scores.argmax(axis=1)]

    def times(self, parameters: Floats) -> Floats:
        """(segments, n): each candidate's derivatives, dotted with `parameters`."""
        gmm, table = self.gmm, parameters.copy()
        table[:, -1] -= gmm.per_state(gmm.weights * table[:, -1])[gmm.state_of]
        totals = np.zeros(self.classes.size)
        _project(self.shares, self.features, gmm.means, gmm.variances**-0.5, table.astype(np.float32), totals)
        return totals.reshape(self.classes.shape)

    def summed(self, weights: Floats) -> Floats:
        """The transpose of `times`: the candidates' derivatives, summed with `weights` (segments, n)."""
        return self._sums(weights, np.zeros(self.classes.size, np.int64), 1)[0]

    def vectors(self) -> Floats:
        """(segments, gaussians, derivatives), written out."""
        owners = np.arange(self.classes.size) // self.classes.shape[1]
        return self._sums(np.ones(self.classes.shape), owners, len(self.classes))

    def _sums(self, weights: Floats, groups: Ints, count: int) -> Floats:
        gmm, sums = self.gmm, np.zeros((count, *self.shape))
        _collect(self.shares, self.features, gmm.means, gmm.variances**-0.5, weights.ravel(), groups, sums)
        sums[:, :, -1] -= gmm.weights * gmm.per_state(sums[:, :, -1].T)[gmm.state_of].T
        return sums


@kernel
def _share_out(terms: Terms, features: Floats, occupancy: Occupancy, least: float) -> tuple[Ints, Ints, Floats]:
    size, made = len(occupancy.frames) * terms.widest, 0
    entries, gaussians, weights = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.float32)
    shares = np.empty(terms.widest, np.float32)
    for entry in range(len(occupancy.frames)):
        state = occupancy.states[entry]
        responsibilities(terms, state, features, occupancy.frames[entry], shares)
        for m in range(terms.offsets[state + 1] - terms.offsets[state]):
            weight = shares[m] * occupancy.weights[entry]
            if weight > least:
                entries[made], gaussians[made], weights[made] = entry, terms.offsets[state] + m, weight
                made += 1
    return entries[:made].copy(), gaussians[:made].copy(), weights[:made].copy()


@kernel
def _project(shares: _Shares, features: Floats, means: Floats, scales: Floats, table: Floats, totals: Floats) -> None:
    size = features.shape[1]
    for entry in range(len(shares.owners)):
        g, frame = shares.gaussians[entry], features[shares.frames[entry]]
        by_mean, by_variance, total = table[g, :size], table[g, size:], table[g, -1]
        for d in range(size):
            z = (frame[d] - means[g, d]) * scales[g, d]
            total += by_mean[d] * z + by_variance[d] * np.float32(0.5) * (z * z - np.float32(1))
        totals[shares.owners[entry]] += shares.weights[entry] * total


@kernel
def _collect(
    shares: _Shares, features: Floats, means: Floats, scales: Floats, weights: Floats, groups: Ints, sums: Floats
) -> None:
    size = features.shape[1]
    for entry in range(len(shares.owners)):
        owner, g, frame = shares.owners[entry], shares.gaussians[entry], features[shares.frames[entry]]
        weight = weights[owner] * shares.weights[entry]
        if abs(weight) > 1e-6:
            by_mean, by_variance = sums[groups[owner], g, :size], sums[groups[owner], g, size:]
            by_variance[-1] += weight
            for d in range(size):
                z = (frame[d] - means[g, d]) * scales[g, d]
                by_mean[d] += weight * z
                by_variance[d] += weight * (np.float32(0.5) * (z * z - np.float32(1)))

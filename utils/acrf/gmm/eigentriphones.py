"""Eigentriphones (Ko and Mak 2013).

Each tied state is a cluster. Every triphone state in it that was seen often enough, a *member*, gets means of
its own: the cluster's, plus a combination of the cluster's eigentriphones. Other triphones keep the tied state.
On a monophone system, the same code gives their state-based eigentriphones.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints, offsets_of, ranges
from acrf.gmm.estimation import GmmStats
from acrf.gmm.mixtures import Gmm
from acrf.lang.hmm import POSITIONS, Hmm


class EigenOptions(NamedTuple):
    beta: float  # the weight of the penalty, eq. 7
    keep: float  # the share of each cluster's eigentriphones that survives pruning
    variance_threshold: int  # θv and θw: samples from which a member has its own variances and weights
    weight_threshold: int
    basis: str = "cluster"  # or "model": one for a monophone's three states; or "none": each member's own estimate
    weighted: bool = True  # PCA by eq. 6, not eq. 2
    correlation: bool = False  # PCA of the correlation matrix; or else in the Gaussians' own deviations


@dataclass(frozen=True)
class Eigentriphones:
    """Everything is relative to the tied Gaussians, which can therefore move without it changing."""

    members: Ints  # flat indices into `Hmm.tying`, sorted by cluster
    samples: Ints  # (members,) how often each occurred in training
    ranks: Ints  # (clusters,) eigentriphones kept
    bases: Floats  # float16: each cluster's (rank, gaussians * dimensions), flattened and concatenated
    coefficients: Floats  # float16: each cluster's (members, rank), likewise
    own_variances: Ints  # which of the members' Gaussians have them
    variance_ratios: Floats  # (own_variances, dimensions)
    own_weights: Ints
    weight_ratios: Floats

    @classmethod
    def cloned(cls, hmm: Hmm, contexts: Ints, samples: Ints) -> "Eigentriphones":
        """Members that are still copies of their tied states."""
        order = np.argsort(hmm.tying.ravel()[contexts], kind="stable")
        rows, values = np.zeros(0, np.int64), np.zeros(0, np.float16)
        ranks = np.zeros(hmm.states, np.int64)
        return cls(contexts[order], samples[order], ranks, values, values, rows, values, rows, values)

    def clusters(self, hmm: Hmm) -> Ints:
        """The tied state behind each state of the expanded model."""
        return np.concatenate([np.arange(hmm.states), hmm.tying.ravel()[self.members]])

    def expand(self, hmm: Hmm, gmm: Gmm) -> tuple[Hmm, Gmm]:
        """An ordinary model whose states are the tied states, then the members."""
        clusters = self.clusters(hmm)
        tying = hmm.tying.copy()
        tying.ravel()[self.members] = hmm.states + np.arange(len(self.members))
        rows = ranges(gmm.offsets[clusters], gmm.sizes[clusters])
        weights, means, variances = gmm.weights[rows], gmm.means[rows], gmm.variances[rows]
        tied = row = len(gmm.weights)
        bases, coefficients = self.bases.astype(np.float32), self.coefficients.astype(np.float32)
        populations = np.bincount(clusters[hmm.states :], minlength=hmm.states)
        for members, rank, size in zip(populations.tolist(), self.ranks.tolist(), gmm.sizes.tolist()):
            if rank:
                basis, bases = np.split(bases, [rank * size * means.shape[1]])
                mix, coefficients = np.split(coefficients, [members * rank])
                offsets = mix.reshape(members, rank) @ basis.reshape(rank, -1)  # eq. 5
                means[row : row + members * size] += offsets.reshape(members * size, -1)
            row += members * size
        variances[tied + self.own_variances] *= self.variance_ratios.reshape(-1, means.shape[1])
        weights[tied + self.own_weights] *= self.weight_ratios
        return replace(hmm, tying=tying), Gmm.of(gmm.sizes[clusters], weights, means, variances)


_LEAST_SPREAD = 0.01  # standard deviations: no member may have seen a Gaussian
_SOLVED_TOGETHER = 32  # members: a monophone state may have hundreds, each with a large matrix
_PRIOR_FRAMES = 50.0  # of the tied Gaussian, behind a member's own variances and weights
_ESTIMATE_FRAMES = 1.0  # of the tied mean, in a supervector: a Gaussian may have seen a sliver of one frame


def estimate(model: Eigentriphones, hmm: Hmm, gmm: Gmm, stats: GmmStats, options: EigenOptions) -> Eigentriphones:
    """Steps 4 to 10 of the paper, from statistics of `model.expand(hmm, gmm)`."""
    clusters = model.clusters(hmm)[hmm.states :]
    tied, sizes = len(gmm.weights), gmm.sizes[clusters]
    rows = ranges(gmm.offsets[clusters], sizes)
    counts = stats.occupancy[tied:]
    old_means = model.expand(hmm, gmm)[1].means[tied:]
    pulls = stats.first[tied:] + counts[:, None].astype(np.float32) * (old_means - gmm.means[rows])
    populations = np.bincount(clusters, minlength=hmm.states)
    starts = offsets_of(populations * gmm.sizes)
    ranks, bases, coefficients = np.zeros_like(model.ranks), [model.bases[:0]], [model.bases[:0]]
    misses = gmm.means[rows] - old_means  # will be the new means, from those that the statistics are about
    for group in np.arange(hmm.states).reshape(-1, POSITIONS if options.basis == "model" else 1):
        if not (members := populations[group[0]]):
            continue
        own = np.hstack([np.arange(starts[cluster], starts[cluster + 1]).reshape(members, -1) for cluster in group])
        deviations = np.sqrt(gmm.variances[rows[own[0]]])
        basis, mix = _decompose(counts[own], pulls[own] / deviations, options)
        ranks[group] = len(basis)
        misses[own] += np.tensordot(mix, basis, 1) * deviations
        for part in np.split(basis * deviations, np.cumsum(gmm.sizes[group])[:-1], axis=1):
            bases.append(part.astype(np.float16).ravel())
            coefficients.append(mix.ravel())
    samples = np.repeat(model.samples, sizes)
    varied = np.flatnonzero(samples > options.variance_threshold)
    moved = misses[varied]
    scatter = stats.second[tied + varied] + moved * (counts[varied, None] * moved - 2 * stats.first[tied + varied])
    variances = (np.maximum(scatter, 0) / gmm.variances[rows[varied]] + _PRIOR_FRAMES) / (
        counts[varied, None] + _PRIOR_FRAMES
    )
    weighted = np.flatnonzero(samples > options.weight_threshold)
    frames = np.repeat(np.add.reduceat(counts, offsets_of(sizes)[:-1]), sizes)[weighted] if len(sizes) else 0
    weights = (counts[weighted] / gmm.weights[rows[weighted]] + _PRIOR_FRAMES) / (frames + _PRIOR_FRAMES)
    return Eigentriphones(
        model.members, model.samples, ranks, np.concatenate(bases), np.concatenate(coefficients).astype(np.float16),
        varied, variances.astype(np.float16), weighted, weights.astype(np.float16),
    )  # fmt: skip


def _decompose(occupancy: Floats, pulls: Floats, options: EigenOptions) -> tuple[Floats, Floats]:
    if options.basis == "none":
        return pulls / (occupancy + _ESTIMATE_FRAMES)[:, :, None], np.eye(len(pulls))
    basis, eigenvalues = derive_basis(occupancy, pulls, options)
    return basis, penalised_mled(basis, eigenvalues, occupancy, pulls, options.beta)


def derive_basis(occupancy: Floats, pulls: Floats, options: EigenOptions) -> tuple[Floats, Floats]:
    """Weighted PCA (eq. 6) of one cluster's supervectors (eq. 1), pruned: (rank, gaussians, dimensions).

    `pulls` is (members, gaussians, dimensions): summed frames less the tied mean, in standard deviations.
    """
    supervectors = (pulls / (occupancy + _ESTIMATE_FRAMES)[:, :, None]).reshape(len(pulls), -1)
    weights = occupancy.sum(axis=1) + 1e-10 if options.weighted else np.ones(len(pulls))
    rows = supervectors * np.sqrt(weights / weights.sum())[:, None]
    spread = np.linalg.norm(rows, axis=0) + _LEAST_SPREAD if options.correlation else 1.0
    eigenvalues, vectors = np.linalg.eigh(rows / spread**2 @ rows.T)  # members are fewer than dimensions
    kept = np.argsort(-eigenvalues)[: int(np.ceil(options.keep * len(rows)))]
    kept = kept[eigenvalues[kept] > 1e-8]
    basis = vectors[:, kept].T @ rows / np.sqrt(eigenvalues[kept])[:, None]
    return basis.reshape(len(kept), *pulls.shape[1:]), eigenvalues[kept]


def penalised_mled(basis: Floats, eigenvalues: Floats, occupancy: Floats, pulls: Floats, beta: float) -> Floats:
    """(members, rank): each member's coefficients, by eq. 9."""
    by_gaussian = basis.transpose(1, 0, 2)
    products, b = by_gaussian @ by_gaussian.transpose(0, 2, 1), np.tensordot(pulls, basis, ([1, 2], [1, 2]))
    for start in range(0, len(b), _SOLVED_TOGETHER):
        some = slice(start, start + _SOLVED_TOGETHER)
        a = np.tensordot(occupancy[some], products, 1) + np.diag(beta / eigenvalues)
        b[some] = np.linalg.solve(a, b[some, :, None])[:, :, 0]
    return b

"""Making a codebook from a system's Gaussians, in the ways of Hifny's thesis, section 6.1.1."""

from dataclasses import replace

import numpy as np

from acrf.arrays import Floats, Ints, offsets_of
from acrf.crf.shortlists import Codebook, Selection
from acrf.gmm.estimation import gaussians_of
from acrf.gmm.mixtures import Gmm
from acrf.gmm.tree import sum_by_group

_ROUNDS = 10  # of k-means
_SEARCHED = 8  # one codeword in so many is searched


def with_activation(codebook: Codebook, counts: Floats, activation: str) -> Codebook:
    """The same regions of the space under another function. `counts` are the Gaussians' frames."""
    means, variances, shares = codebook.means, codebook.variances, (counts + 1) / (counts + 1).sum()
    pooled, log_priors = (shares @ variances).astype(np.float32), np.log(shares).astype(np.float32)
    if activation == "rbf":  # eq. 6.1.2, on features scaled by their pooled deviations
        widths = (variances / pooled).mean(axis=1, keepdims=True)
        return replace(codebook, variances=widths * pooled, peaks=np.zeros(len(means), np.float32))
    if activation == "quadratic":  # eq. 6.1.3, as in quadratic discriminant analysis
        return replace(codebook, peaks=log_priors - 0.5 * np.log(variances).sum(axis=1))
    if activation == "linear":  # eq. 6.1.4: with one variance for all, the squares cancel from every posterior
        return replace(codebook, variances=np.tile(pooled, (len(means), 1)), peaks=log_priors)
    return codebook


def recluster(gmm: Gmm, counts: Floats, total: int) -> tuple[Gmm, Floats, Ints]:
    """k-means of Gaussians by likelihood, whatever their states: the clusters, their frames, and who is in which."""
    moments = np.column_stack([gmm.means, gmm.variances + gmm.means**2, np.ones(len(counts), np.float32)])
    sums = np.roll(moments, 1, axis=1) * (counts[:, None] + 1e-3)
    chosen = np.random.default_rng(0).permutation(len(counts))[:total]
    clusters = Gmm.single(gmm.means[chosen], gmm.variances[chosen])
    for _ in range(_ROUNDS):
        blocks = np.array_split(moments, len(moments) // 1024 + 1)
        nearest = np.concatenate([(block @ clusters.linear.T).argmax(axis=1) for block in blocks])
        used, membership = np.unique(nearest, return_inverse=True)
        frames, means, variances = gaussians_of(sum_by_group(sums, membership, len(used)))
        clusters = Gmm.single(means, variances)
    return clusters, frames, membership


def with_selection(codebook: Codebook, counts: Floats, codewords: int) -> Codebook:
    """Gaussian selection: a frame scores only the Gaussians under its nearest codewords."""
    clusters, _, membership = recluster(Gmm.single(codebook.means, codebook.variances), counts, codewords)
    members, offsets = np.argsort(membership, kind="stable").astype(np.int32), offsets_of(np.bincount(membership))
    searched = max(clusters.states // _SEARCHED, 1)
    return replace(codebook, selection=Selection(clusters.means, clusters.variances, offsets, members, searched))

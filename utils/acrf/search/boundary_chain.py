"""Forward-backward over where a row of boundaries may lie: a linear-chain CRF whose labels are times."""

from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.compiled import kernel

SHORTEST = 3  # ticks between two boundaries
_TINY = 1e-100  # keeps every sum above zero


class Chain(NamedTuple):
    """Each boundary has a row of candidates, a tick apart, and a segment between itself and the one before."""

    first: Ints  # (boundaries,) the tick of its first candidate
    allowed: Ints  # (boundaries, 2) the range of candidates that may be taken
    usual: Floats  # (boundaries,) the log of that segment's usual length in ticks
    duration_weight: (
        Floats  # what a squared difference from that costs. If negative, the two boundaries are not linked.
    )


def boundary_posteriors(chain: Chain, scores: Floats) -> tuple[Floats, float]:
    """(boundaries, candidates) for scores of that shape, and the log partition function."""
    columns = np.arange(scores.shape[1])
    inside = (columns >= chain.allowed[:, :1]) & (columns < chain.allowed[:, 1:])
    peaks = scores.max(axis=1, keepdims=True, where=inside, initial=-np.inf).astype(float)
    posteriors = np.exp(np.clip(scores - peaks, -200, 0)) * inside
    return posteriors, _forward_backward(chain, posteriors) + float(peaks.sum())


def expected_ticks(chain: Chain, scores: Floats) -> Floats:
    """Each boundary's posterior mean, which need not be on the grid. They are at least `SHORTEST` apart."""
    return chain.first + boundary_posteriors(chain, scores)[0] @ np.arange(scores.shape[1])


@kernel
def _forward_backward(chain: Chain, mass: Floats) -> float:
    """Turns each candidate's likelihood into its posterior."""
    count, width = mass.shape
    alpha, links, log_partition = np.zeros((count, width)), np.zeros((count, 2 * width)), 0.0
    for b in range(count):
        low, high, total = chain.allowed[b, 0], chain.allowed[b, 1], 0.0
        linked = b > 0 and chain.duration_weight[b] >= 0
        start, stop = chain.allowed[b - 1, 0], chain.allowed[b - 1, 1]
        for apart in range(low - stop + 1, high - start if linked else low - stop):
            length = chain.first[b] - chain.first[b - 1] + apart
            if length >= SHORTEST:
                links[b, width + apart] = np.exp(-chain.duration_weight[b] * (np.log(length) - chain.usual[b]) ** 2)
        for here in range(low, high):
            arriving = _TINY if linked else 1.0
            for before in range(start, stop):
                arriving += alpha[b - 1, before] * links[b, width + here - before]
            alpha[b, here] = arriving * mass[b, here]
            total += alpha[b, here]
        for here in range(low, high):
            alpha[b, here] /= total
        log_partition += np.log(total)
    ahead, beta = np.zeros(width), np.zeros(width)  # beta times likelihood, at the next boundary
    for b in range(count - 1, -1, -1):
        low, high, total, scale = chain.allowed[b, 0], chain.allowed[b, 1], 0.0, 0.0
        linked = b < count - 1 and chain.duration_weight[b + 1] >= 0
        for here in range(low, high):
            leaving = _TINY if linked else 1.0
            if linked:
                for after in range(chain.allowed[b + 1, 0], chain.allowed[b + 1, 1]):
                    leaving += ahead[after] * links[b + 1, width + after - here]
            beta[here], total, scale = leaving, total + alpha[b, here] * leaving, scale + mass[b, here] * leaving
        for here in range(low, high):
            ahead[here], mass[b, here] = beta[here] * mass[b, here] / scale, alpha[b, here] * beta[here] / total
    return log_partition

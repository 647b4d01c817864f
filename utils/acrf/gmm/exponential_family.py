"""The CRF with exponential-family activations, and its training by AIS (Hifny's thesis, chapter 5).

An activation is exp(λ · (1, z, z²)), where z is the frame in the standard deviations of the activation itself.
While its quadratic terms are negative it is a Gaussian with an arbitrary weight, so a `Gmm` whose weights need not
sum to 1 holds it, and all that scores, aligns or decodes a GMM serves it too (section 5.2.2).
"""

from dataclasses import dataclass

import numpy as np

from acrf.arrays import Floats, Summable
from acrf.compiled import kernel
from acrf.gmm.estimation import NEGLIGIBLE
from acrf.gmm.mixtures import Gmm, Terms, responsibilities
from acrf.search.scores import Occupancy


@dataclass(frozen=True)
class SignedStats(Summable):
    """Sums of the positive and of the negative parts of (z, z², 1), weighted by eq. 5.2.8."""

    positive: Floats  # (activations, 2 dimensions + 1)
    negative: Floats

    @classmethod
    def empty(cls, gmm: Gmm) -> "SignedStats":
        return cls(*np.zeros((2, len(gmm.means), 2 * gmm.means.shape[1] + 1), np.float32))

    def add(self, gmm: Gmm, features: Floats, occupancy: Occupancy) -> None:
        _accumulate(gmm.terms, np.sqrt(gmm.terms.precisions), features, occupancy, self.positive, self.negative)

    @property
    def net(self) -> Floats:
        return self.positive - self.negative

    @property
    def mass(self) -> float:
        """A frame's mean sum of absolute features."""
        return float((self.positive + self.negative).sum(dtype=float) / self.positive[:, -1].sum(dtype=float))


@kernel
def _accumulate(
    terms: Terms, scales: Floats, features: Floats, occupancy: Occupancy, positive: Floats, negative: Floats
) -> None:
    shares, size = np.empty(terms.widest, np.float32), features.shape[1]
    for pair in range(len(occupancy.frames)):
        t, state = occupancy.frames[pair], occupancy.states[pair]
        responsibilities(terms, state, features, t, shares)
        for m in range(terms.offsets[state + 1] - terms.offsets[state]):
            if shares[m] > NEGLIGIBLE:
                g, share = terms.offsets[state] + m, shares[m] * occupancy.weights[pair]
                above, below, squares = positive[g, :size], negative[g], positive[g, size:]
                squares[-1] += share
                for d in range(size):
                    z = (features[t, d] - terms.means[g, d]) * scales[g, d]
                    above[d] += share * max(z, np.float32(0))
                    below[d] += share * max(-z, np.float32(0))
                    squares[d] += share * z * z


def moved(gmm: Gmm, step: Floats) -> Gmm:
    """Add `step` to each activation's weights on (z, z², 1). No quadratic term may more than halve."""
    linear, quadratic = np.split(step[:, :-1].astype(np.float64), 2, axis=1)
    precision = np.maximum(1 - 2 * quadratic, 0.5)  # in units of the old one
    shift = linear / precision
    gain = step[:, -1] + 0.5 * (linear * shift - np.log(precision)).sum(axis=1)
    arrays = (
        np.clip(gmm.weights * np.exp(np.clip(gain, -20, 20)), 1e-30, 1e30),
        gmm.means + shift * np.sqrt(gmm.variances),
        gmm.variances / precision,
    )
    return Gmm(gmm.offsets, *(array.astype(np.float32) for array in arrays))

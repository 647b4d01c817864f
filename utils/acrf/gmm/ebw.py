"""The extended Baum-Welch update with I-smoothing (Povey 2003), for discriminative training."""

from dataclasses import dataclass, replace

import numpy as np

from acrf.arrays import Floats, Summable
from acrf.gmm.estimation import GmmStats, floored
from acrf.gmm.mixtures import Gmm


@dataclass(frozen=True)
class DiscriminativeStats(Summable):
    numerator: GmmStats
    denominator: GmmStats
    totals: Floats  # (2,) the criterion, and the count that it is quoted against

    @classmethod
    def empty(cls, gmm: Gmm) -> "DiscriminativeStats":
        return cls(GmmStats.empty(gmm), GmmStats.empty(gmm), np.zeros(2))


def ebw_update(gmm: Gmm, stats: DiscriminativeStats, tau: float, e: float) -> Gmm:
    """Move means and variances. `tau` frames of the present Gaussian join the numerator; `e` sets the damping.

    I-smoothing towards a fresh ML estimate would measure variances about the eigentriphones' own means, which
    fit the training frames too well.
    """
    numerator, denominator = stats.numerator, stats.denominator
    count = (numerator.occupancy - denominator.occupancy + tau)[:, None]
    first = numerator.first - denominator.first
    second = numerator.second - denominator.second + tau * gmm.variances
    # The new variance is positive once D passes the larger root of (second + D var)(count + D) = first².
    a, b, c = gmm.variances, second + count * gmm.variances, second * count - first**2
    least = ((np.sqrt(np.maximum(b * b - 4 * a * c, 0)) - b) / (2 * a)).max(axis=1)
    damping = np.maximum(np.maximum(2 * least, e * denominator.occupancy), 1e-3)[:, None]
    shift = first / (count + damping)
    variances = floored((second + damping * gmm.variances) / (count + damping) - shift**2, gmm.weights)
    return replace(gmm, means=(gmm.means + shift).astype(np.float32), variances=variances.astype(np.float32))

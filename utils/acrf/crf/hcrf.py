"""The AIS update of the CRF with exponential-family activations (Hifny's thesis, section 5.3.2)."""

from dataclasses import dataclass

import numpy as np

from acrf.arrays import Floats, Summable
from acrf.gmm.exponential_family import SignedStats, moved
from acrf.gmm.mixtures import Gmm
from acrf.maxent.scaling import signed_log_ratio

_HALF_NORMAL = (2 * np.pi) ** -0.5  # the mean of z's positive part


@dataclass(frozen=True)
class ConditionalStats(Summable):
    """Their difference is the gradient, eq. 5.3.2 to 5.3.4."""

    numerator: SignedStats
    denominator: SignedStats
    totals: Floats  # (2,) the criterion, and frames


def ais_update(gmm: Gmm, stats: ConditionalStats, slowing: float, smoothing: float) -> Gmm:
    """Eq. 5.3.5 to 5.3.7 with D = `slowing`, in the signed form of eq. 3.4.24.

    `smoothing` frames drawn from the activation itself join both sides.
    """
    size = gmm.means.shape[1]
    negative = smoothing * np.repeat([_HALF_NORMAL, 0], [size, size + 1])
    positive = smoothing * np.repeat([_HALF_NORMAL, 1], [size, size + 1])
    observed, expected = stats.numerator.net + positive - negative, stats.denominator
    ratios = signed_log_ratio(observed, expected.positive + positive, expected.negative + negative + 1e-12)
    return moved(gmm, ratios / slowing)

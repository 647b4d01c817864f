"""The weights with which phone boundaries are refined. align/boundary_cues.py computes the cues that they weigh."""

from dataclasses import dataclass

import numpy as np

from acrf.arrays import Floats
from acrf.lang.hmm import SILENCE

USUAL_CUES = 5  # the first of `CUES`, which need no corrections to learn from
SLOPE_LAGS = (-3, 0, 3)  # ticks from the candidate at which slopes are read
SLOPE_GROUPS = 4  # of bands, each with its own slope
# A stored model has weights in this order.
CUES = (
    "nearness", "change", "expected change", "half-way", "states", "lateness", "relative lateness", "distance",
    "slow change", "progress", "middling", *(f"slope {g} at {lag}" for lag in SLOPE_LAGS for g in range(SLOPE_GROUPS)),
)  # fmt: skip

# The weights of the usual cues, chosen on the TIMIT sample and on VoxAngeles.
_BETWEEN_PHONES = (2.5, 2.0, 1.5, 1.2, 0.8)
_AT_PAUSE = (0.5, 2.0, 1.5, 0.5, 0.8)


@dataclass(frozen=True)
class BoundaryModel:
    weights: Floats  # (left phone, right phone, cues)

    @classmethod
    def usual(cls, phones: int) -> "BoundaryModel":
        """The model of a recogniser that has learnt from no corrections."""
        weights = np.tile(np.array(_BETWEEN_PHONES, np.float32), (phones, phones, 1))
        weights[SILENCE] = weights[:, SILENCE] = _AT_PAUSE
        return cls(weights)

"""The log-likelihood ratio (LLR) of a frame's state against the universal background model (UBM).

A frame that fits its own state no better than it fits speech in general is probably misplaced.
"""

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.gmm.mixtures import GmmScores
from acrf.system.model import System

LLR_FLOOR = -15.0  # nats: the worst that one frame counts for
# The logistic curve from a mean LLR to a confidence, chosen on libri-3h's dev set.
_EVEN_LLR = 1.5
_STEEPNESS = 0.8


def ubm_scores(system: System, features: Floats) -> Floats:
    """Each frame's log-likelihood under the UBM, less the system's allowance."""
    return GmmScores(system.ubm, features).block(0, len(features), np.zeros(1, int))[:, 0] - system.allowance


def frame_llr(system: System, features: Floats, alignment: Ints) -> Floats:
    """Each frame's LLR for its aligned state."""
    return state_llr(system, features, system.hmm.states_of(alignment))


def state_llr(system: System, features: Floats, states: Ints) -> Floats:
    """Each frame's LLR for the tied state that is given for it."""
    scores = GmmScores(system.gmm, features).at(np.arange(len(features)), states)
    return np.maximum(scores - ubm_scores(system, features), LLR_FLOOR)


def llr_confidence(llr: Floats) -> float:
    """The confidence that a word or a phone with these frames is what was said."""
    return float(1 / (1 + np.exp(-_STEEPNESS * (llr.mean() - _EVEN_LLR)))) if len(llr) else 0.0

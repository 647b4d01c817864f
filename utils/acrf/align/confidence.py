"""The probability that a word or a phone is right, from how it fits beside the voice's other words."""

import numpy as np

from acrf.align.frames import GARBAGE_PHONE, FrameAlignment
from acrf.arrays import Floats, Ints
from acrf.lang.hmm import POSITIONS

# A logistic curve, fitted where a tenth of the words had been replaced or added: in read English, children's and
# learners' English, and Mboshi. The evidence grows with the root of the number of phones.
_PRIOR_LOG_ODDS = 3.3
_LLR_WEIGHT = 0.33
_TYPICAL_WEIGHT = 0.21
_UNJUDGED = 0.5  # for garbage, which fits everything alike


def confidences_of(found: FrameAlignment, ranges: Ints, typical_llr: float) -> Floats:
    """The confidence in what lies in each range of frames, (ranges, 2), if its phrase as a whole is right."""
    judged = found.in_word & (found.alignment // POSITIONS > GARBAGE_PHONE)
    enters_state = np.diff(found.alignment, prepend=-1) != 0

    def summed(values: Floats) -> Floats:
        totals = np.append(0, np.cumsum(values * judged, dtype=float))
        return totals[ranges[:, 1]] - totals[ranges[:, 0]]

    frames = summed(np.ones(len(judged)))
    evidence = _LLR_WEIGHT * summed(found.llr) / np.maximum(frames, 1) - _TYPICAL_WEIGHT * typical_llr
    log_odds = _PRIOR_LOG_ODDS + np.sqrt(summed(enters_state) / POSITIONS) * evidence
    return np.where(frames > 0, 1 / (1 + np.exp(-log_odds)), _UNJUDGED)

"""The probability that a word or a phone is right, from how it fits beside the voice's other words."""

import numpy as np

from acrf.align.frames import GARBAGE_PHONE, FrameAlignment
from acrf.arrays import Ints, run_starts
from acrf.lang.hmm import POSITIONS

# A logistic curve, fitted where a tenth of the words had been replaced or added: in read English, children's and
# learners' English, and Mboshi. The evidence grows with the root of the number of phones.
_PRIOR_LOG_ODDS = 3.3
_LLR_WEIGHT = 0.33
_TYPICAL_WEIGHT = 0.21
_UNJUDGED = 0.5  # for garbage, which fits everything alike


def confidence_of(found: FrameAlignment, frames: Ints, typical_llr: float) -> float:
    """The confidence in what lies in those frames, if its phrase as a whole is right."""
    frames = frames[found.alignment[frames] // POSITIONS > GARBAGE_PHONE]
    if not len(frames):
        return _UNJUDGED
    phones = len(run_starts(found.alignment[frames])) / POSITIONS
    evidence = _LLR_WEIGHT * found.llr[frames].mean() - _TYPICAL_WEIGHT * typical_llr
    return float(1 / (1 + np.exp(-_PRIOR_LOG_ODDS - np.sqrt(phones) * evidence)))

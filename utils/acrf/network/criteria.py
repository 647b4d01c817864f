"""Training criteria for state scores. Each returns its value and its gradient by the scores."""

from dataclasses import dataclass

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints
from acrf.compiled import fast_exp, kernel_in_place
from acrf.lang.hmm import POSITIONS
from acrf.network.batches import Batch
from acrf.search.phone_sequences import Denominator, Numerator, add_numerator, denominator_sums

_STEP = 0.1  # of the central difference


@dataclass(frozen=True)
class FrameCriterion:
    """Conditional maximum likelihood with a per-frame denominator."""

    log_priors: Floats

    def __call__(self, scores: Floats, batch: Batch) -> tuple[float, Floats]:
        gradient = np.empty_like(scores)
        return _frame_gradient(scores, self.log_priors, batch.states, batch.shares, gradient), gradient


@kernel_in_place
def _frame_gradient(scores: Floats, log_priors: Floats, states: Ints, shares: Floats, gradient: Floats) -> float:
    value = 0.0
    for t in range(scores.shape[0]):
        for b in range(scores.shape[1]):
            row, slope = scores[t, b], gradient[t, b]
            peak, total = np.float32(LOG_ZERO), np.float32(0.0)
            for s in range(len(row)):
                peak = max(peak, row[s])
            for s in range(len(row)):
                slope[s] = fast_exp(max(row[s] + log_priors[s] - peak, np.float32(-45.0)))
                total += slope[s]
            for s in range(len(row)):
                slope[s] *= np.float32(-1.0) / total
            for k in range(states.shape[2]):
                state = states[t, b, k]
                slope[state] += shares[b, k]
                value += shares[b, k] * (row[state] + log_priors[state] - peak - np.log(total))
    return value


@dataclass(frozen=True, kw_only=True)
class SequenceCriterion:
    """A criterion over all phone sequences, on the frames of a thinned batch, smoothed with the frame criterion.

    Conditional maximum likelihood, which is MMI, sums its numerator over alignments (Hifny and Renals, eq. 10). Its
    value lacks the phone model's probability of the transcript, which is a constant. Minimum phone error counts the
    frames whose phone is right; its gradient is the derivative of the state posteriors as those frames' scores are
    raised, which two passes give as a central difference.
    """

    graph: Denominator
    monophone_states: Ints  # of each state
    scale: float  # of the scores, against the graph's weights
    minimum_error: bool
    frame: FrameCriterion
    frame_weight: float
    tolerance: int  # frames of 10 ms by which a phone may stray from its alignment
    boost: float = 0.0  # by which the denominator favours each frame of a wrong phone (Povey and others 2008)

    def __call__(self, scores: Floats, batch: Batch) -> tuple[float, Floats]:
        scaled = scores * np.float32(self.scale)
        value, slope = self._expected_accuracy(scaled, batch) if self.minimum_error else self._mmi(scaled, batch)
        gradient = self.frame(scores, batch)[1]
        gradient *= np.float32(self.frame_weight)
        slope *= np.float32(self.scale)
        return value, np.add(gradient, slope, out=gradient)

    def _mmi(self, scores: Floats, batch: Batch) -> tuple[float, Floats]:
        assert batch.aligned is not None
        slope, partitions = denominator_sums(self.graph, self._raised(scores, batch, -self.boost))
        np.negative(slope, out=slope)
        times = np.arange(len(batch.aligned))[batch.scored]
        positions = self.monophone_states % POSITIONS
        value = -float(partitions.sum())
        for column, aligned in enumerate(batch.aligned.T):
            value += add_numerator(Numerator.of(aligned, positions, times, self.tolerance), scores, column, slope)
        return value, slope

    def _expected_accuracy(self, scores: Floats, batch: Batch) -> tuple[float, Floats]:
        above, below = (denominator_sums(self.graph, self._raised(scores, batch, by)) for by in (_STEP, -_STEP))
        return float((above[1] - below[1]).sum() / (2 * _STEP)), (above[0] - below[0]) / np.float32(2 * _STEP)

    def _raised(self, scores: Floats, batch: Batch, by: float) -> Floats:
        """With those of each frame's right phone raised."""
        if not by:
            return scores
        phones = self.monophone_states // POSITIONS
        by_phone = np.float32(by) * (np.arange(phones.max() + 1)[:, None] == phones)
        return scores + by_phone[phones[batch.states[:, :, 0]]]

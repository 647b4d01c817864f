"""Training criteria for state scores. Each returns its value and its gradient by the scores."""

from dataclasses import dataclass

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints
from acrf.compiled import fast_exp, kernel_in_place
from acrf.network.batches import Batch
from acrf.search.forward_backward import StateGraph, forward_backward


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


@dataclass(frozen=True)
class SequenceCriterion:
    """A criterion over all phone sequences, by exact forward-backward, smoothed with the frame criterion.

    Conditional maximum likelihood (Hifny and Renals, eq. 10) takes the alignment as its numerator. Minimum
    phone error counts the frames whose phone is right; its gradient is the derivative of the state posteriors
    as those frames' scores are raised, which two passes give as a central difference.
    """

    graph: StateGraph
    phone_of: Ints  # (states,)
    scale: float  # of the scores, against the graph's weights
    minimum_error: bool
    frame: FrameCriterion
    frame_weight: float
    step: float = 0.1

    def __call__(self, scores: Floats, batch: Batch) -> tuple[float, Floats]:
        states = batch.states[:, :, 0]
        scaled = np.ascontiguousarray(scores.transpose(0, 2, 1)) * np.float32(self.scale)
        if self.minimum_error:
            raised = np.float32(self.step) * (self.phone_of[:, None] == self.phone_of[states][:, None, :])
            both, partitions = forward_backward(self.graph, np.concatenate([scaled + raised, scaled - raised], axis=2))
            slope = np.subtract(*np.split(both, 2, axis=2)) / np.float32(2 * self.step)
            value = np.subtract(*np.split(partitions, 2)).sum() / (2 * self.step)
        else:
            slope, partitions = forward_backward(self.graph, scaled)
            np.negative(slope, out=slope)
            aligned = np.arange(len(states))[:, None], states, np.arange(states.shape[1])
            slope[aligned] += 1
            value = scaled[aligned].sum(dtype=np.float64) - partitions.sum()
        gradient = self.frame(scores, batch)[1]
        gradient *= np.float32(self.frame_weight)
        gradient += slope.transpose(0, 2, 1) * np.float32(self.scale)
        return float(value), gradient

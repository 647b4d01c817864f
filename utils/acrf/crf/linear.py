"""The ℓ1 ACRF of Hifny and Renals over monophone states, and its training by approximate iterative scaling.

Tables are (gaussians, 2 context + 1, states). Entry [g, j, s] links Gaussian g at frame u to state s at frame
u + j - context, so a shortlist entry adds one contiguous row to the scores of a whole window of frames.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from acrf.arrays import Floats, Ints, Summable
from acrf.crf.shortlists import Shortlists
from acrf.crf.sparse_rows import add_to_rows, window_sums
from acrf.maxent.scaling import adapted_slowing

_BLOCK = 5000  # frames whose posteriors stay in the cache while they are counted


@dataclass(frozen=True)
class LinearCrf:
    gaussians: int
    context: int  # frames on either side
    states: int
    active: Ints  # sorted flat indices of the parameters in the model
    values: Floats

    @classmethod
    def empty(cls, gaussians: int, states: int) -> "LinearCrf":
        return cls(gaussians, 0, states, np.zeros(0, np.uint32), np.zeros(0, np.float32))

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.gaussians, 2 * self.context + 1, self.states

    @cached_property
    def weights(self) -> Floats:
        weights = np.zeros(self.shape, np.float32)
        weights.ravel()[self.active] = self.values
        return weights

    def scores(self, shortlists: Shortlists) -> Floats:
        """(frames, states): the state terms of eq. 8."""
        return window_sums(shortlists, self.weights)[self.context : self.context + len(shortlists.gaussians)]

    def widened(self, context: int) -> "LinearCrf":
        """The same scores from a table with room for more context."""
        if context == self.context:
            return self
        before = 2 * (self.active // np.uint32(self.shape[1] * self.states)).astype(np.int64) + 1
        active = self.active + before * (context - self.context) * self.states
        return LinearCrf(self.gaussians, context, self.states, active.astype(np.uint32), self.values)


@dataclass(frozen=True)
class FeatureCounts(Summable):
    """The accumulators of eq. 13 and 14."""

    counts: Floats  # shaped like the weights
    totals: Floats  # (2,) log probability of the aligned states, and frames

    @classmethod
    def empty(cls, model: LinearCrf, context: int | None = None) -> "FeatureCounts":
        """For the model's weights, or for those that it would have at another context."""
        shape = model.shape if context is None else (model.gaussians, 2 * context + 1, model.states)
        return cls(np.zeros(shape, np.float32), np.zeros(2))

    def add(self, shortlists: Shortlists, posteriors: Floats) -> None:
        """Accumulate state posteriors (frames, states) in place."""
        gaussians, width, states = self.counts.shape
        padded = np.pad(posteriors.astype(np.float32, copy=False), ((width // 2, width // 2), (0, 0)))
        for start in range(0, len(posteriors), _BLOCK):
            block = Shortlists(*(column[start : start + _BLOCK] for column in shortlists))
            add_to_rows(block, self.counts.reshape(gaussians, -1), padded[start:].ravel(), states)

    def narrowed(self, context: int) -> Floats:
        middle = self.counts.shape[1] // 2
        return self.counts[:, middle - context : middle + context + 1]


def frame_posteriors(scores: Floats) -> Floats:
    """The per-frame denominator (Hifny's MPE paper, eq. 7)."""
    posteriors = scores - scores.max(axis=1, keepdims=True)
    np.exp(np.maximum(posteriors, -40, out=posteriors), out=posteriors)
    return np.divide(posteriors, posteriors.sum(axis=1, keepdims=True), out=posteriors)


def ais_update(
    model: LinearCrf, numerator: Floats, denominator: Floats, alpha: float, rate: Floats | float, smoothing: float
) -> LinearCrf:
    """One pass of Algorithm 1: admit parameters by the gradient test, then apply eq. 16 and 17 to all in it.

    `smoothing` joins both counts, so that a feature never seen with a state does not go to minus infinity.
    `rate` may differ between parameters; those whose rate is zero are not admitted.
    """
    numerator, denominator = numerator.ravel(), denominator.ravel()
    admitted = np.abs(numerator - denominator) > alpha
    if isinstance(rate, np.ndarray):
        rate = np.broadcast_to(rate, model.shape).ravel()
        admitted &= rate > 0
    admitted[model.active] = True
    active = np.flatnonzero(admitted).astype(np.uint32)
    ratio = (numerator[active] + np.float32(smoothing)) / (denominator[active] + np.float32(smoothing))
    steps = np.float32((rate[active] if isinstance(rate, np.ndarray) else rate) / model.shape[1])
    values = model.weights.ravel()[active] + steps * np.log(ratio)
    return LinearCrf(model.gaussians, model.context, model.states, active, values)


def with_momentum(new: LinearCrf, current: LinearCrf, previous: LinearCrf, momentum: float) -> LinearCrf:
    """Add a share of the step before. Not in the paper: neighbouring frames are correlated, which slows AIS."""
    step = current.widened(new.context).weights - previous.widened(new.context).weights
    return replace(new, values=new.values + np.float32(momentum) * step.ravel()[new.active])


@dataclass(frozen=True)
class Pace:
    """Adaptive AIS (the thesis's Algorithm 3.2): each parameter's own D, and the sign of its last gradient."""

    slowing: Floats
    signs: Ints

    @classmethod
    def start(cls, model: LinearCrf, slowing: float) -> "Pace":
        return cls(np.full(model.shape, slowing, np.float32), np.zeros(model.shape, np.int8))

    def after(self, gradient: Floats, safe: float) -> "Pace":
        signs = np.sign(gradient).astype(np.int8)
        return Pace(adapted_slowing(self.slowing, signs * self.signs, safe).astype(np.float32), signs)

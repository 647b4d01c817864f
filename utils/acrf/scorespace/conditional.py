"""Conditional augmented (C-Aug) models (Layton and Gales, section 3)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from acrf.arrays import Bools, Floats
from acrf.scorespace.derivatives import ScoreSpace
from acrf.scorespace.scg import scaled_conjugate_gradient


@dataclass(frozen=True)
class ConditionalAugmented:
    likelihood_scale: float
    alpha: Floats  # shaped like a score space's derivatives

    def scores(self, space: ScoreSpace) -> Floats:
        """(segments, candidates): the exponent of eq. 10."""
        return self.likelihood_scale * space.log_likelihoods + space.times(self.alpha)


def likelihood_scale(space: ScoreSpace) -> float:
    """The weight of the log-likelihood feature that suits the base models alone. At most 1."""
    truth = space.classes == space.labels[:, None]

    def loss(scale: float) -> float:
        return -log_softmax(scale * space.log_likelihoods, axis=1)[truth].sum()

    return float(minimize_scalar(loss, bounds=(0.01, 1)).x)


def conditional_likelihood(space: ScoreSpace, model: ConditionalAugmented, l2: float) -> tuple[float, Floats]:
    """Eq. 12 less a penalty, and its gradient by α (eq. 13). Each segment's label must be among its candidates."""
    truth, logs = space.classes == space.labels[:, None], log_softmax(model.scores(space), axis=1)
    gradient = space.summed(truth - np.exp(logs)) - 2 * l2 * model.alpha
    return float(logs[truth].sum() - l2 * (model.alpha**2).sum()), gradient


def train_conditional(
    space: ScoreSpace, scale: float, l2: float, iterations: int, selected: Bools | None = None
) -> Iterator[ConditionalAugmented]:
    """The model after each iteration, starting from the base models. Only `selected` derivatives are used."""
    # The search runs on rescaled parameters, so that rare Gaussians move as quickly as common ones.
    counts = np.bincount(space.shares.gaussians, space.shares.weights, space.shape[0])
    units = np.broadcast_to((counts[:, None] + 20 * l2 + 1) ** -0.5, space.shape) * (
        1 if selected is None else selected
    )
    model_at = partial(_model_at, scale, units)

    def objective(point: Floats) -> tuple[float, Floats]:
        value, gradient = conditional_likelihood(space, model_at(point), l2)
        return value, (gradient * units).ravel()

    return map(model_at, scaled_conjugate_gradient(objective, np.zeros(units.size), iterations))


def _model_at(scale: float, units: Floats, point: Floats) -> ConditionalAugmented:
    return ConditionalAugmented(scale, point.reshape(units.shape) * units)

"""A maximum-entropy classifier's training problem (Hifny's thesis, eq. 3.2.2, 3.4.1 and 3.5.1)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import log_softmax

from acrf.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class MaxEnt:
    """Weights are (features, classes). Those that are not `connected` stay at zero."""

    features: Any  # (examples, features), dense or sparse
    labels: Ints
    connected: Bools
    l1: float = 0.0
    l2: float = 0.0

    @cached_property
    def targets(self) -> Floats:
        return np.eye(self.connected.shape[1])[self.labels]

    @cached_property
    def observed(self) -> Floats:
        return self.features.T @ self.targets

    @cached_property
    def parts(self) -> tuple[Any, Any]:
        """The features' positive and negative parts (eq. 3.4.18)."""
        size = abs(self.features)
        return (size + self.features) / 2, (size - self.features) / 2

    @cached_property
    def mass(self) -> Floats:
        """(examples,) M(o) of eq. 3.4.19, over the features that any class uses."""
        return abs(self.features) @ self.connected.any(axis=1).astype(float)

    @cached_property
    def class_mass(self) -> Floats:
        """(examples, classes) M(o) over one class's features."""
        return abs(self.features) @ self.connected.astype(float)

    def block(self, rows: Ints) -> "MaxEnt":
        """Some of the examples, with their share of the penalties."""
        features = self.features.tocsr()[rows] if sparse.issparse(self.features) else self.features[rows]
        share = len(rows) / len(self.labels)
        return replace(self, features=features, labels=self.labels[rows], l1=self.l1 * share, l2=self.l2 * share)

    def posteriors(self, weights: Floats) -> Floats:
        return np.exp(log_softmax(self.features @ weights, axis=1))

    def objective(self, weights: Floats) -> float:
        fit = (log_softmax(self.features @ weights, axis=1) * self.targets).sum()
        return float(fit - self.l1 * np.abs(weights).sum() - self.l2 * (weights**2).sum())

    def smooth_gradient(self, weights: Floats) -> Floats:
        """Eq. 3.4.8, with the ℓ2 term."""
        return (self.observed - self.features.T @ self.posteriors(weights) - 2 * self.l2 * weights) * self.connected

    def curvature(self, posteriors: Floats, direction: Floats) -> Floats:
        """Minus the Hessian (eq. 3.4.14), times a direction."""
        change = self.features @ direction
        spread = posteriors * (change - (posteriors * change).sum(axis=1, keepdims=True))
        return (self.features.T @ spread + 2 * self.l2 * direction) * self.connected

    def gradient(self, weights: Floats) -> Floats:
        """With the ℓ1 term too. At zero it is the slope that remains after the penalty (section 6.3.1)."""
        smooth = self.smooth_gradient(weights)
        return smooth - np.where(weights == 0, np.clip(smooth, -self.l1, self.l1), self.l1 * np.sign(weights))

"""Two-class problems: the score space of eq. 7, feature selection, and the maximum-margin augmented model."""

from dataclasses import dataclass

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.errors import needing
from acrf.scorespace.derivatives import ScoreSpace


def pair_vectors(space: ScoreSpace) -> Floats:
    """Eq. 7, as evidence for class 1 against class 0: the log-likelihood ratio, then every derivative."""
    signs = np.where(space.gmm.state_of < space.gmm.states // 2, -1, 1)
    derivatives = (space.vectors() * signs[:, None]).reshape(len(space.labels), -1)
    return np.column_stack([np.diff(space.log_likelihoods, axis=1), derivatives])


def select_features(vectors: Floats, labels: Ints, count: int) -> Bools:
    """The log-likelihood ratio, and the derivatives with the highest Fisher ratios: `count` in all."""
    first, second = vectors[labels == 0], vectors[labels == 1]
    ratios = (first.mean(axis=0) - second.mean(axis=0)) ** 2 / (first.var(axis=0) + second.var(axis=0) + 1e-10)
    ratios[0] = np.inf
    return np.argsort(np.argsort(-ratios, kind="stable")) < count


@dataclass(frozen=True)
class MaximumMargin:
    """The linear boundary of eq. 6."""

    weights: Floats
    bias: float

    @classmethod
    def fit(cls, vectors: Floats, labels: Ints, selected: Bools, cost: float = 1.0) -> "MaximumMargin":
        """By a support vector machine, with the derivatives together as spread as the log-likelihood ratio."""
        with needing("scikit-learn", "papers"):
            from sklearn.svm import SVC

        scales = selected / (vectors.std(axis=0) + 1e-3)
        scales[1:] /= np.sqrt(selected.sum())
        machine = SVC(C=cost, kernel="linear").fit(vectors * scales, labels)
        return cls(machine.coef_[0] * scales, float(machine.intercept_[0]))

    def margins(self, vectors: Floats) -> Floats:
        """Above zero for class 1."""
        return vectors @ self.weights + self.bias

"""The maximum-entropy kernel machine (Hifny's thesis, chapter 4), as a scikit-learn classifier."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from acrf.arrays import Bools, Floats, Ints
from acrf.errors import AcrfError, needing
from acrf.maxent.optimisers import METHODS, optimise
from acrf.maxent.problem import MaxEnt
from acrf.maxent.scaling import signed_log_ratio
from acrf.maxent.sparse_kernels import SparseKernels

with needing("scikit-learn", "papers"):
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.utils.validation import check_is_fitted, validate_data


class KernelMachine(ClassifierMixin, BaseEstimator):
    """Greedily links RBF kernels on training points to classes, until the BIC falls (Algorithm 4.1).

    In the thesis's letters, `neighbours` is k, `trees` is r (0: all), `bic_weight` is α and `added` is n.
    Standardise the inputs first. After `fit`, `import_vectors_` indexes the training points that are used.
    """

    def __init__(
        self, sigma: float = 2.0, neighbours: int = 100, trees: int = 0, bic_weight: float = 0.1, added: int = 1,
        induction_iterations: int = 3, final_iterations: int = 20, method: str = "AIS-adaptive", l2: float = 0.0,
    ) -> None:  # fmt: skip
        self.sigma, self.neighbours, self.trees, self.bic_weight = sigma, neighbours, trees, bic_weight
        self.added, self.method, self.l2 = added, method, l2
        self.induction_iterations, self.final_iterations = induction_iterations, final_iterations

    def fit(self, X: Any, y: Any) -> Self:
        if self.method not in METHODS:
            raise AcrfError(f"there is no method '{self.method}'. Use one of {', '.join(METHODS)}.")
        points, y = validate_data(self, X, y, dtype=np.float64)
        self.classes_, labels = np.unique(y, return_inverse=True)
        self.kernels_ = SparseKernels(points, labels, self.sigma, self.neighbours, self.trees)
        weights = np.zeros((len(y), len(self.classes_)))
        everything, connected = MaxEnt(self.kernels_(points).tocsc(), labels, weights == 0, l2=self.l2), weights != 0
        best = self._bic(everything, weights, connected)
        while not connected.all():
            grown, linked = self._grown(everything, weights, connected)
            grown = _refined(everything, grown, linked, self.method, self.induction_iterations)
            if (score := self._bic(everything, grown, linked)) <= best and connected.any():
                break
            weights, connected, best = grown, linked, score
        weights = _refined(everything, weights, connected, "AIS-adaptive", self.final_iterations)
        self.import_vectors_ = np.flatnonzero(connected.any(axis=1))
        self.weights_ = weights[self.import_vectors_]
        return self

    def predict_proba(self, X: Any) -> Floats:
        check_is_fitted(self)
        kernels = self.kernels_(validate_data(self, X, dtype=np.float64, reset=False))
        return softmax(kernels[:, self.import_vectors_] @ self.weights_, axis=1)

    def predict(self, X: Any) -> Ints:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _grown(self, everything: MaxEnt, weights: Floats, connected: Bools) -> tuple[Floats, Bools]:
        """Link the constraints with the steepest gradients (eq. 4.3.4), each at its first weight (eq. 4.3.5)."""
        observed, expected = everything.observed, everything.features.T @ everything.posteriors(weights)
        gains = np.where(connected, -1, np.abs(observed - expected))
        chosen = np.unravel_index(np.argsort(-gains.ravel())[: min(self.added, (~connected).sum())], gains.shape)
        weights, connected = weights.copy(), connected.copy()
        weights[chosen] = signed_log_ratio(observed[chosen], expected[chosen] + 1e-9, np.array(1e-9)) / self.added
        connected[chosen] = True
        return weights, connected

    def _bic(self, everything: MaxEnt, weights: Floats, connected: Bools) -> float:
        """Eq. 4.3.11 and 4.3.13."""
        parameters = connected.sum() + connected.any(axis=1).sum() * self.n_features_in_
        return everything.objective(weights) - self.bic_weight * parameters * np.log(len(everything.labels)) / 2


def _refined(everything: MaxEnt, weights: Floats, connected: Bools, method: str, iterations: int) -> Floats:
    used, weights = np.flatnonzero(connected.any(axis=1)), weights.copy()
    features = everything.features[:, used]
    dense = features.nnz > 0.05 * np.prod(features.shape)  # then BLAS is quicker
    problem = replace(everything, features=features.toarray() if dense else features, connected=connected[used])
    weights[used] = optimise(problem, method, iterations, weights[used])[-1]
    return weights

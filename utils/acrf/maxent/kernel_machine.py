"""The maximum-entropy kernel machine (Hifny's thesis, chapter 4), as a scikit-learn classifier."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse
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
    """Greedily links RBF kernels on training points to classes, until the BIC or the AIC falls (Algorithm 4.1).

    In the thesis's letters, `neighbours` is k, `trees` is r (0: all), `bic_weight` is α and `added` is n. With `bias`,
    each class also has a weight of its own. After `fit`, `import_vectors_` indexes the training points that are used.
    """

    def __init__(
        self, sigma: float = 2.0, neighbours: int = 100, trees: int = 0, bic_weight: float = 0.1, added: int = 1,
        induction_iterations: int = 3, final_iterations: int = 20, method: str = "AIS-adaptive", l2: float = 0.0,
        criterion: str = "BIC", bias: bool = False,
    ) -> None:  # fmt: skip
        self.sigma, self.neighbours, self.trees, self.bic_weight = sigma, neighbours, trees, bic_weight
        self.added, self.method, self.l2, self.criterion, self.bias = added, method, l2, criterion, bias
        self.induction_iterations, self.final_iterations = induction_iterations, final_iterations

    criterion, bias, bias_ = "BIC", False, 0.0  # for one that was pickled without them

    def fit(self, X: Any, y: Any) -> Self:
        if self.method not in METHODS:
            raise AcrfError(f"there is no method '{self.method}'. Use one of {', '.join(METHODS)}.")
        if self.criterion not in ("BIC", "AIC"):
            raise AcrfError(f"there is no criterion '{self.criterion}'. Use BIC or AIC.")
        points, y = validate_data(self, X, y, dtype=np.float64)
        self.classes_, labels = np.unique(y, return_inverse=True)
        self.kernels_ = SparseKernels(points, labels, self.sigma, self.neighbours, self.trees)
        weights = np.zeros((len(y) + 1, len(self.classes_)))  # the last row is of a constant, the bias
        features = sparse.hstack([self.kernels_(points), np.ones((len(y), 1))], "csc")
        everything, connected = MaxEnt(features, labels, weights == 0, l2=self.l2), weights != 0
        # A link that its class never reaches has no finite best weight.
        everything = replace(
            everything, connected=(everything.observed > 0) & (np.arange(len(weights)) < len(y))[:, None]
        )
        connected[-1], best = self.bias, -np.inf
        while (everything.connected & ~connected).any():
            grown, linked = self._grown(everything, weights, connected)
            grown = _refined(everything, grown, linked, self.method, self.induction_iterations)
            if (score := self._evidence(everything, grown, linked)) <= best:
                break
            weights, connected, best = grown, linked, score
        weights = _refined(everything, weights, connected, "AIS-adaptive", self.final_iterations)
        self.import_vectors_ = np.flatnonzero(connected[:-1].any(axis=1))
        self.weights_, self.bias_ = weights[self.import_vectors_], weights[-1]
        return self

    def predict_proba(self, X: Any) -> Floats:
        check_is_fitted(self)
        kernels = self.kernels_(validate_data(self, X, dtype=np.float64, reset=False))
        return softmax(kernels[:, self.import_vectors_] @ self.weights_ + self.bias_, axis=1)

    def predict(self, X: Any) -> Ints:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _grown(self, everything: MaxEnt, weights: Floats, connected: Bools) -> tuple[Floats, Bools]:
        """Link the constraints with the steepest gradients (eq. 4.3.4), each at its first weight (eq. 4.3.5)."""
        observed, expected = everything.observed, everything.features.T @ everything.posteriors(weights)
        free = everything.connected & ~connected
        gains = np.where(free, np.abs(observed - expected), -1)
        chosen = np.unravel_index(np.argsort(-gains.ravel())[: min(self.added, free.sum())], gains.shape)
        weights, connected = weights.copy(), connected.copy()
        weights[chosen] = signed_log_ratio(observed[chosen], expected[chosen] + 1e-9, np.array(1e-9)) / self.added
        connected[chosen] = True
        return weights, connected

    def _evidence(self, everything: MaxEnt, weights: Floats, connected: Bools) -> float:
        """Eq. 4.3.11 to 4.3.13."""
        parameters = connected.sum() + connected[:-1].any(axis=1).sum() * self.n_features_in_
        price = self.bic_weight * np.log(len(everything.labels)) / 2 if self.criterion == "BIC" else 1.0
        return everything.objective(weights) - price * parameters


def _refined(everything: MaxEnt, weights: Floats, connected: Bools, method: str, iterations: int) -> Floats:
    used, weights = np.flatnonzero(connected.any(axis=1)), weights.copy()
    features = everything.features[:, used]
    dense = features.nnz > 0.05 * np.prod(features.shape)  # then BLAS is quicker
    problem = replace(everything, features=features.toarray() if dense else features, connected=connected[used])
    weights[used] = optimise(problem, method, iterations, weights[used])[-1]
    return weights

"""Sparse kernel spaces: RBF kernels on a point's nearest training points only (Hifny's thesis, section 4.2)."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from acrf.arrays import Floats, Ints


class SparseKernels:
    """A kd-tree for each class. A Gaussian for each class chooses which `trees` are searched; 0 means all."""

    def __init__(self, points: Floats, labels: Ints, sigma: float, neighbours: int, trees: int = 0) -> None:
        self.size, self.sigma, self.neighbours, self.trees = len(points), sigma, min(neighbours, len(points)), trees
        self._rows = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        self._trees = [KDTree(points[rows]) for rows in self._rows]
        self._means = np.array([points[rows].mean(axis=0) for rows in self._rows])
        self._variances = np.array([points[rows].var(axis=0) for rows in self._rows]) + 1e-3 * points.var() + 1e-12

    def __call__(self, points: Floats) -> sparse.csr_array:
        """(points, training points) by eq. 4.1.3."""
        costs = ((points[:, None] - self._means) ** 2 / self._variances + np.log(self._variances)).sum(axis=2)
        searched = costs.argsort(axis=1).argsort(axis=1) < (self.trees or len(self._trees))
        distances = np.full((len(points), self.neighbours), np.inf)
        columns = np.zeros(distances.shape, np.int64)
        for tree, rows, chosen in zip(self._trees, self._rows, searched.T):
            found, at = tree.query(points[chosen], list(range(1, min(self.neighbours, len(rows)) + 1)))
            found, at = np.hstack([distances[chosen], found]), np.hstack([columns[chosen], rows[at]])
            best = found.argsort(axis=1, kind="stable")[:, : self.neighbours]
            distances[chosen], columns[chosen] = np.take_along_axis(found, best, 1), np.take_along_axis(at, best, 1)
        row, rank = np.nonzero(np.isfinite(distances))
        values = np.exp(-(distances[row, rank] ** 2) / (2 * self.sigma**2))
        return sparse.csr_array((values, (row, columns[row, rank])), (len(points), self.size))

"""Linear feature transforms: LDA, MLLT (Gales 1999) and fMLLR (Gales 1998)."""

from dataclasses import dataclass, replace

import numpy as np

from acrf.arrays import Floats, Ints, Summable
from acrf.compiled import kernel
from acrf.gmm.estimation import NEGLIGIBLE, GmmStats
from acrf.gmm.mixtures import Gmm, Terms, responsibilities
from acrf.gmm.tree import sum_by_group
from acrf.search.scores import Occupancy

_BLOCK = 512  # frames
_SWEEPS = 20  # over the rows of a transform


@dataclass(frozen=True)
class LdaStats(Summable):
    counts: Floats  # (states,)
    sums: Floats  # (states, dimensions)
    scatter: Floats  # (dimensions, dimensions)

    @classmethod
    def of(cls, frames: Floats, states: Ints, size: int) -> "LdaStats":
        frames, states = frames.astype(np.float64), states.astype(np.int64)
        return cls(np.bincount(states, minlength=size), sum_by_group(frames, states, size), frames.T @ frames)


def estimate_lda(stats: LdaStats, dimensions: int) -> Floats:
    """(inputs, dimensions): the directions that best separate the states, with unit variance within them."""
    frames, mean = stats.counts.sum(), stats.sums.sum(axis=0) / stats.counts.sum()
    explained = stats.sums.T @ (stats.sums / np.maximum(stats.counts, 1)[:, None]) / frames
    within = stats.scatter / frames - explained + 1e-6 * np.eye(len(mean))
    whiten = np.linalg.inv(np.linalg.cholesky(within))
    _, directions = np.linalg.eigh(whiten @ (explained - np.outer(mean, mean)) @ whiten.T)
    return (whiten.T @ directions[:, ::-1][:, :dimensions]).astype(np.float32)


@dataclass(frozen=True)
class TransformStats(Summable):
    """Gales's statistics, over frames with a 1 appended."""

    frames: float
    linear: Floats  # (dimensions, dimensions + 1) his k: weighted by mean / variance
    quadratic: Floats  # (dimensions, dimensions + 1, dimensions + 1) his G: weighted by 1 / variance

    @classmethod
    def of(cls, gmm: Gmm, features: Floats, occupancy: Occupancy, raw: Floats | None = None) -> "TransformStats":
        """Gaussians are chosen by `features`; the transform will apply to `raw`, by default the same frames."""
        size = features.shape[1]
        pulls, precisions = _frame_terms(gmm.terms, features, occupancy)
        extended = np.column_stack([features if raw is None else raw, np.ones(len(features), np.float32)])
        rows, columns = np.tril_indices(size + 1)
        packed = np.zeros((size, len(rows)))
        for start in range(0, len(features), _BLOCK):
            packed += precisions[start : start + _BLOCK].T @ _outer_products(extended[start : start + _BLOCK])
        quadratic = np.empty((size, size + 1, size + 1))
        quadratic[:, rows, columns] = quadratic[:, columns, rows] = packed
        return cls(float(occupancy.weights.sum()), (pulls.T @ extended).astype(np.float64), quadratic)


@kernel
def _frame_terms(terms: Terms, features: Floats, occupancy: Occupancy) -> tuple[Floats, Floats]:
    """Each frame's mean / variance and 1 / variance, averaged over the Gaussians that it occupies."""
    pulls, precisions = np.zeros_like(features), np.zeros_like(features)
    shares = np.empty(terms.widest, np.float32)
    for pair in range(len(occupancy.frames)):
        t, state = occupancy.frames[pair], occupancy.states[pair]
        responsibilities(terms, state, features, t, shares)
        for m in range(terms.offsets[state + 1] - terms.offsets[state]):
            if shares[m] > NEGLIGIBLE:
                g, share = terms.offsets[state] + m, shares[m] * occupancy.weights[pair]
                for d in range(features.shape[1]):
                    precisions[t, d] += share * terms.precisions[g, d]
                    pulls[t, d] += share * terms.precisions[g, d] * terms.means[g, d]
    return pulls, precisions


@kernel
def _outer_products(frames: Floats) -> Floats:
    """The lower triangle of each frame's product with itself."""
    size = frames.shape[1]
    products = np.empty((len(frames), size * (size + 1) // 2), np.float32)
    for t in range(len(frames)):
        for i in range(size):
            row, value = products[t, i * (i + 1) // 2 :], frames[t, i]
            for j in range(i + 1):
                row[j] = value * frames[t, j]
    return products


def identity_transform(dimensions: int) -> Floats:
    return np.eye(dimensions, dimensions + 1, dtype=np.float32)


def estimate_fmllr(stats: TransformStats, prior_frames: float) -> Floats:
    """The transform [A b] that makes a speaker's frames most likely.

    The statistics are joined by `prior_frames` imagined frames that already fit the model, so with little
    speech the result stays near the identity, and with none it is the identity.
    """
    size = len(stats.linear)
    identity = identity_transform(size).astype(np.float64)
    if stats.frames < 1:
        return identity.astype(np.float32)
    # Imagined frames are as spread as the real ones, and at least as spread as one Gaussian.
    precision = stats.quadratic[:, -1, -1] / stats.frames
    spread = np.maximum(np.einsum("iii->i", stats.quadratic[:, :-1, :-1]) / stats.frames / precision, 2 / precision)
    quadratic = prior_frames * precision[:, None, None] * np.diag(np.append(spread, 1))
    linear = prior_frames * identity * (precision * spread - 1)[:, None]
    inverses = np.linalg.inv(stats.quadratic + quadratic + 1e-6 * np.eye(size + 1))
    _update_rows(identity, inverses, stats.linear + linear, stats.frames + prior_frames)
    return identity.astype(np.float32)


@dataclass(frozen=True)
class MlltStats(Summable):
    """Both from the same frames: together they give the scatter about each Gaussian's mean."""

    gaussians: GmmStats
    frames: TransformStats


def estimate_mllt(gmm: Gmm, stats: MlltStats) -> Floats:
    """The square matrix under which diagonal Gaussians fit best."""
    size = gmm.means.shape[1]
    means = gmm.means + stats.gaussians.moments()[0]
    weights = stats.gaussians.occupancy[:, None] / gmm.variances
    within = stats.frames.quadratic[:, :-1, :-1] - np.stack([(means.T * w) @ means for w in weights.T])
    matrix = np.eye(size)
    _update_rows(matrix, np.linalg.inv(within + 1e-6 * matrix), np.zeros((size, size)), stats.frames.frames)
    return matrix


def rotated(gmm: Gmm, matrix: Floats) -> Gmm:
    return replace(gmm, means=(gmm.means @ matrix.T).astype(np.float32))


def _update_rows(transform: Floats, inverses: Floats, linear: Floats, frames: float) -> None:
    """Maximise frames * log|A| + sum over rows w of (w k - w G w / 2), a row at a time."""
    for _ in range(_SWEEPS):
        _sweep_rows(transform, np.linalg.inv(transform[:, : len(transform)]), inverses, linear, frames)


@kernel
def _sweep_rows(transform: Floats, inverse: Floats, inverses: Floats, linear: Floats, frames: float) -> None:
    size, width = transform.shape
    along, pulled, change = np.empty(width), np.empty(width), np.empty(size)
    for i in range(size):
        a = b = 0.0  # column i of the inverse is proportional to row i's cofactors
        for j in range(width):
            along[j] = pulled[j] = 0.0
            for k in range(width):
                along[j] += inverses[i, j, k] * (inverse[k, i] if k < size else 0.0)
                pulled[j] += inverses[i, j, k] * linear[i, k]
            if j < size:
                a, b = a + along[j] * inverse[j, i], b + pulled[j] * inverse[j, i]
        step = (np.sqrt(b * b + 4 * a * frames) - b) / (2 * a)
        change[:] = 0.0
        for j in range(width):
            moved = step * along[j] + pulled[j] - transform[i, j]
            transform[i, j] += moved
            if j < size:
                for k in range(size):
                    change[k] += moved * inverse[j, k]
        for j in range(size):  # Sherman-Morrison keeps the inverse current
            factor = inverse[j, i] / (1 + change[i])
            for k in range(size):
                inverse[j, k] -= factor * change[k]

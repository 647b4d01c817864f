"""Statistics of Gaussians, their maximum-likelihood update, and growing or shrinking mixtures."""

from dataclasses import dataclass

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints, Summable, ranges
from acrf.compiled import kernel, kernel_in_place
from acrf.gmm.mixtures import Gmm, Terms, responsibilities
from acrf.search.scores import Occupancy

VARIANCE_FLOOR = 0.01  # of the mean variance in that dimension
NEGLIGIBLE = 1e-4  # a Gaussian with less of a frame than this is not updated by it
_LEAST_FRAMES = 3.0  # a Gaussian with fewer is removed
_FRAMES_TO_SPLIT = 20.0  # for each Gaussian that a state ends up with
_ALLOCATION_POWER = 0.25
_SPLIT_DISTANCE = 0.2  # standard deviations


@dataclass(frozen=True)
class GmmStats(Summable):
    """Moments about the Gaussians' own means, which keeps float32 accurate and lets Gaussians pool them."""

    occupancy: Floats  # (gaussians,)
    first: Floats  # (gaussians, dimensions) sum of (frame - mean)
    second: Floats  # sum of (frame - mean) squared
    totals: Floats  # (2,) log-likelihood and frames

    @classmethod
    def empty(cls, gmm: Gmm) -> "GmmStats":
        return cls(np.zeros(len(gmm.weights)), np.zeros_like(gmm.means), np.zeros_like(gmm.means), np.zeros(2))

    @classmethod
    def of(cls, gmm: Gmm, features: Floats, occupancy: Occupancy) -> "GmmStats":
        stats = cls.empty(gmm)
        stats.add(gmm, features, occupancy)
        return stats

    def add(self, gmm: Gmm, features: Floats, occupancy: Occupancy, rows: Ints | None = None) -> None:
        """Accumulate in place. `rows` sends each state's statistics to other Gaussians: the first of them."""
        rows = gmm.offsets if rows is None else rows
        self.totals[0] += _accumulate(gmm.terms, features, occupancy, rows, self.occupancy, self.first, self.second)
        self.totals[1] += occupancy.weights.sum(dtype=np.float64)

    @property
    def log_likelihood(self) -> float:
        """For each frame."""
        return float(self.totals[0] / max(self.totals[1], 1))

    def moments(self) -> tuple[Floats, Floats]:
        """How far each mean should move, and the summed squares about the moved mean."""
        shift = self.first / np.maximum(self.occupancy, 1e-10)[:, None]
        return shift, np.maximum(self.second - shift * self.first, 0)


@kernel
def _accumulate(
    terms: Terms, features: Floats, occupancy: Occupancy, rows: Ints, counts: Floats, first: Floats, second: Floats
) -> float:
    shares, total = np.empty(terms.widest, np.float32), 0.0
    for pair in range(len(occupancy.frames)):
        t, state, weight = occupancy.frames[pair], occupancy.states[pair], occupancy.weights[pair]
        total += weight * responsibilities(terms, state, features, t, shares)
        for m in range(terms.offsets[state + 1] - terms.offsets[state]):
            if shares[m] > NEGLIGIBLE:
                g, row, share = terms.offsets[state] + m, rows[state] + m, shares[m] * weight
                counts[row] += share
                for d in range(features.shape[1]):
                    gap = features[t, d] - terms.means[g, d]
                    first[row, d] += share * gap
                    second[row, d] += share * gap * gap
    return total


def variance_floor(variances: Floats, occupancy: Floats) -> Floats:
    return np.maximum(VARIANCE_FLOOR * np.average(variances, axis=0, weights=occupancy + 1e-10), 1e-6)


def floored(variances: Floats, occupancy: Floats) -> Floats:
    return np.maximum(variances, variance_floor(variances, occupancy))


def ml_update(
    gmm: Gmm, stats: GmmStats, variance_prior: float = 0.0, prune: bool = True, floor: Floats | None = None
) -> Gmm:
    """One EM step. Each variance also sees `variance_prior` frames of its state's average variance.

    Gaussians with almost no frames are removed if `prune`; a state with almost none stays as it is.
    The variances' `floor` is by default a share of their average.
    """
    counts = stats.occupancy
    shift, scatter = stats.moments()
    state_counts = gmm.per_state(counts)
    pooled = (gmm.per_state(scatter) / np.maximum(state_counts, 1e-10)[:, None])[gmm.state_of]
    variances = (scatter + variance_prior * pooled) / np.maximum(counts + variance_prior, 1e-10)[:, None]
    trained = counts >= _LEAST_FRAMES
    means = np.where(trained[:, None], gmm.means + shift, gmm.means)
    variances = np.where(trained[:, None], variances, gmm.variances)
    variances = floored(variances, counts) if floor is None else np.maximum(variances, floor)
    starved = (gmm.per_state(trained.astype(int)) == 0)[gmm.state_of]
    kept = trained | starved | (not prune)
    weights = np.where(starved, gmm.weights, counts + 1e-3)
    return Gmm.of(gmm.per_state(kept.astype(int)), weights[kept], means[kept], variances[kept])


def allocate(state_counts: Floats, sizes: Ints, most: Ints, total: int) -> Ints:
    """Grow `sizes` towards `total` Gaussians, by a small power of each state's frames and up to `most`."""
    room = np.maximum(np.ceil(most).astype(int) - sizes, 0)
    states = np.repeat(np.arange(len(sizes)), room)
    claims = state_counts[states] ** _ALLOCATION_POWER / ranges(sizes, room)
    granted = np.argsort(-claims, kind="stable")[: max(total - int(sizes.sum()), 0)]
    return sizes + np.bincount(states[granted], minlength=len(sizes))


def sizes_after_split(sizes: Ints, state_counts: Floats, total: int) -> Ints:
    return allocate(state_counts, sizes, np.minimum(2 * sizes, state_counts // _FRAMES_TO_SPLIT), total)


def split(gmm: Gmm, state_counts: Floats, total: int, seed: int = 0) -> Gmm:
    """Split the heaviest Gaussians, each at most once, until there are `total`."""
    return split_to(gmm, sizes_after_split(gmm.sizes, state_counts, total), [total, seed])


def split_to(gmm: Gmm, sizes: Ints, seed: int | list[int]) -> Gmm:
    """The same, towards a number for each state."""
    sizes = np.clip(sizes, gmm.sizes, 2 * gmm.sizes)
    copies = 1 + (_ranks(gmm) < (sizes - gmm.sizes)[gmm.state_of])
    parent = np.repeat(np.arange(len(copies)), copies)
    side = np.where(np.diff(parent, prepend=-1) == 0, -1, 1) * (copies[parent] - 1)
    direction = np.random.default_rng(seed).choice([-1, 1], gmm.means.shape) * np.sqrt(gmm.variances)
    means = gmm.means[parent] + _SPLIT_DISTANCE * side[:, None] * direction[parent]
    return Gmm.of(sizes, (gmm.weights / copies)[parent], means, gmm.variances[parent])


def split_evenly(gmm: Gmm, state_counts: Floats, size: int, seed: int = 0) -> Gmm:
    """Double each state's Gaussians, up to `size` and as far as its frames allow."""
    return split(gmm, np.minimum(state_counts, size * _FRAMES_TO_SPLIT), size * gmm.states + len(gmm.weights), seed)


def _ranks(gmm: Gmm) -> Ints:
    """Each Gaussian's place in its state, heaviest first."""
    ranks = np.empty(len(gmm.weights), int)
    ranks[np.lexsort((-gmm.weights, gmm.state_of))] = np.arange(len(ranks)) - gmm.offsets[gmm.state_of]
    return ranks


def merge(gmm: Gmm, state_counts: Floats, total: int) -> Gmm:
    """Merge Gaussians within states, the cheapest pair first, down to `total` or to one a state."""
    sizes = allocate(state_counts, np.ones(gmm.states, int), gmm.sizes, total)
    weight, mean = gmm.weights[:, None].astype(float), gmm.means.astype(float)
    sums = np.hstack([weight, weight * mean, weight * (gmm.variances + mean**2)])
    for state in np.flatnonzero(sizes < gmm.sizes).tolist():
        _merge_rows(sums[gmm.offsets[state] : gmm.offsets[state + 1]], sizes[state])
    return Gmm.of(sizes, *gaussians_of(sums[ranges(gmm.offsets[:-1], sizes)]))


@kernel_in_place
def _merge_rows(sums: Floats, size: int) -> None:
    """Until the first so many hold them all."""
    for rows in range(len(sums), size, -1):
        a, b = cheapest_pair(sums[:rows])
        for d in range(sums.shape[1]):
            sums[a, d], sums[b, d] = sums[a, d] + sums[b, d], sums[rows - 1, d]


def gaussians_of(sums: Floats) -> tuple[Floats, Floats, Floats]:
    """Counts, means and variances from rows of (count, sum of frames, sum of squares)."""
    counts = sums[..., 0]
    means, squares = np.split(sums[..., 1:] / np.maximum(counts, 1e-10)[..., None], 2, axis=-1)
    return counts, means, np.maximum(squares - means**2, 1e-4)


def fit(sums: Floats) -> Floats:
    """The log-likelihood, less a constant a frame, of one Gaussian fitted to each row of sums."""
    counts, _, variances = gaussians_of(sums)
    return -0.5 * counts * np.log(variances).sum(axis=-1)


@kernel_in_place
def fit_of_both(a: Floats, b: Floats, sign: float) -> float:
    """`fit(a + sign * b)`, for two rows."""
    count, size, logs = a[0] + sign * b[0], len(a) // 2, 0.0
    share = 1 / max(count, 1e-10)
    for start in range(1, size + 1, 24):  # a product of so many variances stays within range
        product = 1.0
        for d in range(np.uint64(start), np.uint64(min(start + 24, size + 1))):
            mean, square = (
                share * (a[d] + sign * b[d]),
                share * (a[d + np.uint64(size)] + sign * b[d + np.uint64(size)]),
            )
            product *= max(square - mean * mean, 1e-4)
        logs += np.log(product)
    return -0.5 * count * logs


@kernel_in_place
def cheapest_pair(sums: Floats) -> tuple[int, int]:
    """The two rows that lose the least likelihood by sharing a Gaussian."""
    least, pair = -LOG_ZERO, (0, 1)
    for a in range(len(sums)):
        alone = fit_of_both(sums[a], sums[a], 0.0)
        for b in range(a + 1, len(sums)):
            loss = alone + fit_of_both(sums[b], sums[b], 0.0) - fit_of_both(sums[a], sums[b], 1.0)
            if loss < least:
                least, pair = loss, (a, b)
    return pair

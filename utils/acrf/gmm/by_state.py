"""EM on frames that are sorted by state. While the alignment stands, no state needs to know of any other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acrf import lanes
from acrf.arrays import Floats, Ints, offsets_of
from acrf.compiled import kernel_in_place
from acrf.gmm.estimation import GmmStats, ml_update, sizes_after_split, split_to, variance_floor
from acrf.gmm.mixtures import Gmm
from acrf.lanes import LANES
from acrf.search.mixture_scores import Mixtures, as_columns, score_run

_RUNS = 12  # of frames at a time: they stay in the nearest cache while each Gaussian sums them


class SortedFrames(NamedTuple):
    columns: Floats  # see `as_columns`
    bounds: Ints  # (states + 1,) each state's range of frames


class Schedule(NamedTuple):
    """Some iterations. After each, states grow to so many Gaussians; a state that has more keeps them."""

    sizes: Sequence[Ints]
    variance_prior: float
    variance_floor: Floats
    seed: int = 0  # of the run


def plan(gmm: Gmm, counts: Ints, totals: Sequence[int], variance_prior: float) -> Schedule:
    """An iteration for each of `totals`: the Gaussians to split up to after it, or 0. States have `counts` frames."""
    sizes = gmm.sizes
    wanted = []
    for total in totals:
        sizes = sizes_after_split(sizes, counts, total)
        wanted.append(sizes if total else np.zeros_like(sizes))
    return Schedule(wanted, variance_prior, variance_floor(gmm.variances, gmm.weights * counts[gmm.state_of]))


def train_in_memory(gmm: Gmm, frames: Floats, states: Ints, totals: Sequence[int], variance_prior: float) -> Gmm:
    """`train`, for frames that are all at hand, each with its state."""
    counts = np.bincount(states, minlength=gmm.states)
    columns = as_columns(np.ascontiguousarray(frames, np.float32), np.argsort(states, kind="stable"))
    return train(gmm, SortedFrames(columns, offsets_of(counts)), plan(gmm, counts, totals, variance_prior), 0)[0]


def train(gmm: Gmm, frames: SortedFrames, schedule: Schedule, seed: int) -> tuple[Gmm, Floats]:
    """The loop of Viterbi training: accumulate, update, split.

    Returns the mixtures, and for each iteration the frames' log-likelihood before it and the Gaussians after.
    """
    figures = []
    for sizes in schedule.sizes:
        stats = statistics(gmm, frames)
        gmm = ml_update(gmm, stats, schedule.variance_prior, floor=schedule.variance_floor)
        if (sizes > gmm.sizes).any():
            gmm = split_to(gmm, sizes, [seed, int(sizes.sum()), schedule.seed])
        figures.append((stats.totals[0], len(gmm.weights)))
    return gmm, np.array(figures)


def statistics(gmm: Gmm, frames: SortedFrames) -> GmmStats:
    stats, widest = GmmStats.empty(gmm), gmm.terms.widest
    shares, inside = np.empty((_RUNS * widest, LANES), np.float32), np.repeat(np.array([1, 0], np.float32), LANES)
    sums = stats.occupancy, stats.first, stats.second
    stats.totals[:] = _accumulate(gmm.mixtures, gmm.means, frames, sums, shares, inside), frames.bounds[-1]
    return stats


@kernel_in_place
def _accumulate(
    mixtures: Mixtures, means: Floats, frames: SortedFrames, sums: tuple[Floats, Floats, Floats], shares: Floats,
    inside: Floats,
) -> float:  # fmt: skip
    """`inside` is a run of ones and one of zeros, from which the mask for a state's last frames is cut."""
    (columns, bounds), (counts, first, second), likelihood = frames, sums, 0.0
    for state in range(len(bounds) - 1):
        low, size = mixtures.offsets[state], mixtures.offsets[state + 1] - mixtures.offsets[state]
        for start in range(bounds[state], bounds[state + 1], _RUNS * LANES):
            runs = min(_RUNS, (bounds[state + 1] - start + LANES - 1) // LANES)
            for run in range(runs):
                t = start + run * LANES
                scores, total = score_run(mixtures, state, columns, t, shares, run * size)
                mask = lanes.load(inside, max(t + LANES - bounds[state + 1], 0))
                likelihood += lanes.total(scores * mask)
                for row in range(run * size, (run + 1) * size):
                    lanes.store(shares, row * LANES, lanes.load(shares, row * LANES) * (mask / total))
            for m in range(size):
                for run in range(runs):
                    counts[low + m] += lanes.total(lanes.load(shares, (run * size + m) * LANES))
                for d in range(len(columns)):
                    mean = lanes.repeat(means, (low + m) * len(columns) + d)
                    gaps = squares = lanes.constant(0.0)
                    for run in range(runs):
                        gap = lanes.load(columns, d * columns.shape[1] + start + run * LANES) - mean
                        weighted = gap * lanes.load(shares, (run * size + m) * LANES)
                        gaps, squares = gaps + weighted, squares + weighted * gap
                    first[low + m, d] += lanes.total(gaps)
                    second[low + m, d] += lanes.total(squares)
    return likelihood

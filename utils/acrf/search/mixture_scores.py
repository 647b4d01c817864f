"""Scores of Gaussian mixtures that are computed only when a kernel asks, for a run of frames at a time.

An alignment looks at a few states in each frame, and at each for several frames on end.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numba
import numpy as np
from numba.extending import overload

from acrf import lanes
from acrf.arrays import LOG_ZERO, Floats, Ints
from acrf.compiled import inlined, kernel, kernel_in_place
from acrf.lanes import LANES


class Mixtures(NamedTuple):
    """A Gaussian's weighted log density at x is its constant less the sum of (slope x + shift) squared."""

    offsets: Ints  # (states + 1,)
    lines: Floats  # (gaussians, dimensions, 2) slope and shift
    constants: Floats


class LazyScores(NamedTuple):
    """One thread's view of one utterance."""

    frames: int
    mixtures: Mixtures
    columns: Floats  # see `as_columns`
    scale: np.float32
    starts: Ints  # (states,) the first frame of each state's latest run
    runs: Floats  # (states, LANES)
    scratch: Floats  # (the most Gaussians in a state, LANES)

    @classmethod
    def of(cls, mixtures: Mixtures, widest: int, columns: Floats, frames: int, scale: float = 1.0) -> "LazyScores":
        states = len(mixtures.offsets) - 1
        runs, scratch = (np.empty((rows, LANES), np.float32) for rows in (states, widest))
        return cls(frames, mixtures, columns, np.float32(scale), np.full(states, -LANES, np.int32), runs, scratch)

    def at(self, frames: Ints, states: Ints) -> Floats:
        found = np.empty(len(frames), np.float32)
        _score_pairs(self, frames.astype(np.int32), states.astype(np.int32), found)
        return found


def as_columns(frames: Floats, order: Ints | None = None) -> Floats:
    """(dimensions, frames and room for a run from the last). An odd number of runs spreads rows over the cache."""
    columns = np.zeros((frames.shape[1], (len(frames) // LANES + 2 | 1) * LANES), np.float32)
    _transpose(np.ascontiguousarray(frames, np.float32), np.arange(len(frames)) if order is None else order, columns)
    return columns


@kernel
def _transpose(frames: Floats, order: Ints, columns: Floats) -> None:
    for start in range(0, len(frames), LANES):
        for d in range(frames.shape[1]):
            for t in range(start, min(start + LANES, len(frames))):
                columns[d, np.uint64(t)] = frames[np.uint64(order[t]), d]


@inlined
def _squared(lines: Floats, at: int, x: Any) -> Any:
    gap = lanes.repeat(lines, at) * x + lanes.repeat(lines, at + 1)
    return gap * gap


@inlined
def score_run(mixtures: Mixtures, state: int, columns: Floats, start: int, shares: Floats, row: int) -> tuple[Any, Any]:
    """The log-likelihoods of a run of frames. Also the sum of the Gaussians' `shares`, which start at `row`."""
    offsets, lines, constants = mixtures
    first, size, (dimensions, frames) = offsets[state], offsets[state + 1] - offsets[state], columns.shape
    step, peak, zero = 2 * dimensions, lanes.constant(LOG_ZERO), lanes.constant(0.0)
    for m in range(0, size, 4):  # four sums take no longer than one, since each addition waits for the one before
        m1, m2, m3 = min(m + 1, size - 1), min(m + 2, size - 1), min(m + 3, size - 1)
        a = b = c = e = zero
        for d in range(dimensions):
            x, at = lanes.load(columns, d * frames + start), first * step + 2 * d
            a, b = a + _squared(lines, at + m * step, x), b + _squared(lines, at + m1 * step, x)
            c, e = c + _squared(lines, at + m2 * step, x), e + _squared(lines, at + m3 * step, x)
        lanes.store(shares, (row + m) * LANES, a)
        lanes.store(shares, (row + m1) * LANES, b)
        lanes.store(shares, (row + m2) * LANES, c)
        lanes.store(shares, (row + m3) * LANES, e)
    for m in range(size):
        peak = lanes.maximum(peak, lanes.repeat(constants, first + m) - lanes.load(shares, (row + m) * LANES))
    total = zero
    for m in range(size):
        share = lanes.exp(lanes.repeat(constants, first + m) - lanes.load(shares, (row + m) * LANES) - peak)
        lanes.store(shares, (row + m) * LANES, share)
        total = total + share
    return peak + lanes.log(total), total


@kernel_in_place
def _fill(scores: LazyScores, t: int, state: int) -> None:
    found = score_run(scores.mixtures, state, scores.columns, t, scores.scratch, 0)[0]
    lanes.store(scores.runs, state * LANES, found * lanes.constant(scores.scale))
    scores.starts[state] = t


class OnDemand(Protocol):
    """A named tuple from which kernels get one utterance's scores by `score_at`."""

    @property
    def frames(self) -> int: ...


def score_at(scores: Any, t: Any, column: Any) -> float:
    """Only for kernels: an entry of a table, or a state's score on demand."""
    raise NotImplementedError


@overload(score_at, inline="always")
def _in_table(scores, t, column):  # type: ignore[no-untyped-def]
    return (lambda scores, t, column: scores[t, column]) if isinstance(scores, numba.types.Array) else None


def on_demand(cls: type) -> Callable[[Any], Any]:
    """Makes a kernel of (scores, frame, state) the `score_at` of a class."""

    def register(score: Any) -> Any:
        options: Any = {"_nrt": False, "forceinline": True}

        @overload(score_at, jit_options=options)
        def choose(scores, t, column):  # type: ignore[no-untyped-def]
            if getattr(scores, "instance_class", None) is cls:
                return lambda scores, t, column: score(scores, np.int64(t), np.int64(column))
            return None

        return score

    return register


@on_demand(LazyScores)
@kernel_in_place
def _score(scores: LazyScores, t: int, state: int) -> float:
    if np.uint64(t - scores.starts[state]) >= np.uint64(LANES):
        _fill(scores, t, state)
    return scores.runs[state, t - scores.starts[state]]


@kernel_in_place
def _score_pairs(scores: LazyScores, frames: Ints, states: Ints, found: Floats) -> None:
    for pair in range(len(frames)):
        found[pair] = score_at(scores, frames[pair], states[pair])

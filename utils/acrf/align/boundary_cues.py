"""What speaks for each of the times at which a boundary between two phones might lie."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.features.band_energies import BANDS
from acrf.gmm.mixtures import Gmm, GmmScores
from acrf.lang.hmm import POSITIONS
from acrf.system.boundary_model import SLOPE_GROUPS, SLOPE_LAGS, USUAL_CUES
from acrf.timebase import frame_of_tick

REACH = 32  # ticks on either side of the HMM's boundary
_SIDE = (6, 60)  # ticks: the least and the most of a neighbour that is looked at
_FLOOR = 0.01  # of a change in band energy from tick to tick, where loud speech has 1
_MOST_ODDS = 10.0  # nats that a frame may count for


class Boundaries(NamedTuple):
    """Phone boundaries, as the HMM placed them."""

    tick: Floats
    before: Floats  # ticks in the segment on that side
    after: Floats
    phones: Ints  # (boundaries, 2) on either side
    modelled: Bools  # whether both sides are what their states describe, and not garbage or speech without words

    def part(self, rows: slice | Ints) -> "Boundaries":
        return Boundaries(*(column[rows] for column in self))


class Cues:
    """The cues of boundaries that lie near one another. Each is (boundaries, candidates)."""

    def __init__(self, boundaries: Boundaries, band_energies: Floats, states: Gmm, features: Floats) -> None:
        self._at = boundaries
        self._states = states
        self._features = features
        self._ticks = first_candidates(boundaries)[:, None] + np.arange(2 * REACH + 1)
        self._origin = max(int(self._ticks.min()) - _SIDE[1], 0)
        self._bands = band_energies[self._origin : self._ticks.max() + _SIDE[1]].astype(np.float32)
        self._rows = self._row(self._ticks)
        self._bands /= np.percentile(self._bands.max(axis=1)[self._rows], 90) + 1e-6
        self._late = (self._ticks - boundaries.tick[:, None]).astype(np.float32)

    def table(self, count: int) -> Floats:
        """The cues as (boundaries, candidates, count), with the first so many of `CUES`."""
        at = self._at
        late = self._late
        fast = self._slope(1.0)
        slow = self._slope(2.5)
        relative = 2 * late / np.clip(np.where(late < 0, at.before[:, None], at.after[:, None]), *_SIDE)
        # The way from the middle of one phone to that of the next, and the same from just either side of the boundary.
        start = self._mean(at.tick, at.before, -0.75, -0.25)
        way = self._mean(at.tick, at.after, 0.25, 0.75) - start
        near = self._mean(at.tick, np.minimum(at.after, 16), 0, 0.5)
        near -= self._mean(at.tick, np.minimum(at.before, 16), -0.5, 0)
        onward = _along(slow[self._rows], near / (np.linalg.norm(near, axis=1, keepdims=True) + 1e-6))
        smooth = _filtered(self._bands, _bell(1.0))[self._rows]
        progress = np.clip(_along(smooth - start[:, None], way / (np.square(way).sum(axis=1)[:, None] + 1e-9)), 0, 1)
        cues = [
            -np.square(relative),
            np.log(np.linalg.norm(fast, axis=1) + _FLOOR)[self._rows],
            np.log(np.maximum(onward, 0) + _FLOOR),
            np.cumsum(0.5 - progress, axis=1) - (0.5 - progress) / 2,
            self._state_odds(),
        ]
        if count > USUAL_CUES:
            groups = 20 * fast.reshape(-1, SLOPE_GROUPS, BANDS // SLOPE_GROUPS).mean(axis=2)
            cues += [late / 2, 2 * np.clip(relative, -2, 2), -np.abs(late) / 4]
            cues += [np.log(np.linalg.norm(slow, axis=1) + _FLOOR)[self._rows], 3 * progress]
            cues += [-8 * np.square(progress - 0.5)]
            cues += [slope for lag in SLOPE_LAGS for slope in groups.T[:, self._row(self._ticks + lag)]]
        return np.stack(cues, axis=-1, dtype=np.float32)

    def _row(self, ticks: Floats) -> Ints:
        return np.clip(np.rint(ticks).astype(int) - self._origin, 0, len(self._bands) - 1)

    def _slope(self, width: float) -> Floats:
        bell = _bell(width)
        return _filtered(self._bands, bell * (np.arange(len(bell)) - len(bell) // 2) / width**2)

    @cached_property
    def _sums(self) -> Floats:
        return np.cumsum(np.pad(self._bands, ((1, 0), (0, 0))), axis=0, dtype=float)

    def _mean(self, tick: Floats, length: Floats, first: float, last: float) -> Floats:
        """The mean energies, (boundaries, bands), between two shares of a neighbour's length."""
        start, stop = (self._row(tick + share * np.minimum(length, _SIDE[1])) for share in (first, last))
        stop = np.maximum(stop, start + 1)
        return ((self._sums[stop] - self._sums[start]) / (stop - start)[:, None]).astype(np.float32)

    def _state_odds(self) -> Floats:
        """How much likelier the frames before a candidate are in the left phone's best state than in the right's."""
        position = frame_of_tick(self._ticks)
        first = np.floor(position[:, :1]).astype(int)
        frames = np.clip(first + np.arange(REACH + 2), 0, len(self._features) - 1)
        states = POSITIONS * self._at.phones[:, None, :, None] + np.arange(POSITIONS)
        pairs = np.broadcast_arrays(frames[:, :, None, None], states)
        scores = GmmScores(self._states, self._features).at(*map(np.ravel, pairs)).reshape(pairs[0].shape).max(axis=3)
        odds = np.clip((scores[..., 0] - scores[..., 1]) / _MOST_ODDS, -1, 1) * self._at.modelled[:, None]
        whole = np.floor(position).astype(int) - first
        summed, own = (np.take_along_axis(values, whole, 1) for values in (np.cumsum(odds, axis=1), odds))
        return summed - own * (1 - position % 1)


def first_candidates(boundaries: Boundaries) -> Ints:
    """The earliest tick that each boundary may move to."""
    return np.rint(boundaries.tick).astype(np.int64) - REACH


def _bell(width: float) -> Floats:
    weights = np.exp(-0.5 * np.square(np.arange(-3 * width // 1, 3 * width + 0.99) / width))
    return weights / weights.sum()


def _filtered(rows: Floats, weights: Floats) -> Floats:
    padded = np.pad(rows, ((len(weights) // 2,) * 2, (0, 0)), "edge")
    return np.lib.stride_tricks.sliding_window_view(padded, len(weights), axis=0) @ weights.astype(np.float32)


def _along(vectors: Floats, directions: Floats) -> Floats:
    return (vectors @ directions[:, :, None])[:, :, 0]

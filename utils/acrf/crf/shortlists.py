"""Augmented spaces: each frame as the posteriors of its n best Gaussians (Hifny and Renals, eq. 3 and 4)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints
from acrf.compiled import kernel, kernel_in_place
from acrf.gmm.mixtures import Gmm, quadratic_features

_BLOCK = 128  # frames scored at a time
_DEPTH = 16  # entries to a lane; a constant, so that the compiler unrolls the fold and vectorises across lanes


class Shortlists(NamedTuple):
    gaussians: Ints  # (frames, n) int32, best first
    posteriors: Floats  # (frames, n) float32


@dataclass(frozen=True)
class Selection:
    """Codewords that each stand for some of a codebook's Gaussians."""

    means: Floats
    variances: Floats
    offsets: Ints  # (codewords + 1,) into `members`
    members: Ints
    searched: int  # codewords a frame

    @cached_property
    def codebook(self) -> "Codebook":
        return Codebook(self.means, self.variances, self.searched, 1.0)


@dataclass(frozen=True)
class Codebook:
    """The Gaussians that span the augmented space. Mixture weights play no part."""

    means: Floats  # (gaussians, dimensions)
    variances: Floats
    size: int  # of a shortlist
    exponent: float  # scales the log densities: below 1, the posteriors are softer
    peaks: Floats | None = None  # each activation's logarithm at its mean, if it is not a density
    ranked: bool = False  # scores go by rank (the thesis's eq. 6.1.6), and are not posteriors
    streams: int = 1  # equal slices of the features, each with a shortlist of its own
    selection: Selection | None = None

    @property
    def width(self) -> int:
        """The augmented space's number of dimensions."""
        return self.streams * len(self.means)

    @property
    def mass(self) -> float:
        """The sum of a frame's scores."""
        return self.streams * (float(self._rank_scores.sum()) if self.ranked else 1.0)

    @property
    def _rank_scores(self) -> Floats:
        return 2 / np.arange(2, min(self.size, len(self.means)) + 2, dtype=np.float32)

    def shortlists(self, features: Floats) -> Shortlists:
        parts = []
        for stream, (columns, linear) in enumerate(self._linear):
            frames = quadratic_features(features[:, columns])
            gaussians, scores = (
                self._selected(frames, linear, features) if self.selection else self._exact(frames, linear)
            )
            posteriors = np.exp(np.maximum(np.float32(self.exponent) * (scores - scores[:, :1]), -60))
            posteriors /= posteriors.sum(axis=1, keepdims=True)
            if self.ranked:
                posteriors[:] = self._rank_scores
            parts.append((gaussians + stream * len(self.means), posteriors))
        return Shortlists(*(np.hstack(column) for column in zip(*parts)))

    @cached_property
    def _linear(self) -> list[tuple[Ints, Floats]]:
        """Each stream's features, and what turns their `quadratic_features` into log activations."""
        streams = []
        for columns in np.array_split(np.arange(self.means.shape[1]), self.streams):
            gmm = Gmm.single(self.means[:, columns], self.variances[:, columns])
            linear = gmm.linear.copy()
            if self.peaks is not None:
                linear[:, -1] += self.peaks / self.streams - gmm.terms.constants
            streams.append((columns, linear if self.selection else np.ascontiguousarray(linear.T)))
        return streams

    def _empty(self, frames: int) -> tuple[Ints, Floats]:
        shape = (frames, min(self.size, len(self.means)))
        return np.zeros(shape, np.int32), np.full(shape, LOG_ZERO, np.float32)

    def _exact(self, frames: Floats, linear: Floats) -> tuple[Ints, Floats]:
        gaussians, scores = self._empty(len(frames))
        densities = np.empty((_BLOCK, len(self.means)), np.float32)
        for start in range(0, len(frames), _BLOCK):
            block = frames[start : start + _BLOCK]
            np.matmul(block, linear, out=densities[: len(block)])
            _best(densities[: len(block)], gaussians[start:], scores[start:])
        return gaussians, scores

    def _selected(self, frames: Floats, linear: Floats, features: Floats) -> tuple[Ints, Floats]:
        assert self.selection
        gaussians, scores = self._empty(len(frames))
        nearest = self.selection.codebook.shortlists(features).gaussians
        _best_selected(frames, linear, nearest, self.selection.offsets, self.selection.members, gaussians, scores)
        return gaussians, scores


@kernel_in_place
def _insert(gaussians: Ints, scores: Floats, t: int, gaussian: int, score: float | np.float32) -> None:
    at = scores.shape[1] - 1
    while at and scores[t, at - 1] < score:
        scores[t, at], gaussians[t, at] = scores[t, at - 1], gaussians[t, at - 1]
        at -= 1
    scores[t, at], gaussians[t, at] = score, gaussian


@kernel_in_place
def _best_selected(
    frames: Floats, linear: Floats, nearest: Ints, offsets: Ints, members: Ints, gaussians: Ints, scores: Floats
) -> None:
    for t in range(len(frames)):
        for codeword in nearest[t]:
            for at in range(offsets[codeword], offsets[codeword + 1]):
                g, score = members[at], np.float32(0.0)
                for d in range(frames.shape[1]):
                    score += frames[t, d] * linear[g, d]
                if score > scores[t, -1]:
                    _insert(gaussians, scores, t, g, score)


@kernel
def _best(densities: Floats, gaussians: Ints, scores: Floats) -> None:
    """The best n entries of each row, in order.

    A row is folded into lanes. A level that n of the lanes' peaks reach is one that few more than n entries do,
    and only those lanes are looked at again.
    """
    size, width = scores.shape[1], densities.shape[1]
    lanes = width // _DEPTH if width >= 2 * size * _DEPTH else 0
    peaks, values = np.empty(lanes + width - lanes * _DEPTH, np.float32), np.empty(width, np.float32)
    high, passed, places = np.empty(lanes + 1, np.uint32), np.empty(width + 1, np.uint32), np.empty(width, np.int32)
    for t in range(len(densities)):
        row = densities[t]
        _fold(row, lanes, peaks)
        found = _gather(row, peaks[:lanes], _reached_by(peaks, size), high, passed)
        for entry in range(found):
            values[entry] = row[passed[entry]]
        _rank(values, found, places)
        _place(passed[:found], values, places, gaussians[t], scores[t])


@kernel_in_place
def _fold(row: Floats, lanes: int, peaks: Floats) -> None:
    """Each lane's highest entry, then the entries that are left over, each its own peak."""
    for lane in range(lanes):
        peak = row[lane]
        for level in range(1, _DEPTH):
            peak = max(peak, row[np.uint64(level * lanes + lane)])
        peaks[lane] = peak
    for g in range(lanes * _DEPTH, len(row)):
        peaks[lanes + g - lanes * _DEPTH] = row[g]


@kernel_in_place
def _gather(row: Floats, peaks: Floats, threshold: np.float32, high: Ints, passed: Ints) -> int:
    """List in `passed` the entries that reach the threshold, and return their number. `high` is scratch space."""
    lanes, count, found = len(peaks), 0, 0
    # Every candidate is written down, and kept by moving on: a branch here would often be mispredicted.
    for lane in range(lanes):
        high[np.uint64(count)] = lane
        count += peaks[lane] >= threshold
    for level in range(_DEPTH):
        for at in range(count):
            passed[np.uint64(found)] = level * lanes + high[at]
            found += row[np.uint64(level * lanes + high[at])] >= threshold
    for g in range(lanes * _DEPTH, len(row)):
        passed[np.uint64(found)] = g
        found += row[g] >= threshold
    return found


@kernel_in_place
def _place(passed: Ints, values: Floats, places: Ints, gaussians: Ints, scores: Floats) -> None:
    """Put each entry at its rank in one shortlist. Of equal values, the later moves down."""
    for entry in range(len(passed)):
        place = places[entry]
        while place < len(scores) and scores[place] == values[entry]:
            place += 1
        if place < len(scores):
            gaussians[place], scores[place] = passed[entry], values[entry]


@kernel_in_place
def _reached_by(values: Floats, count: int) -> np.float32:
    """A level that at least `count` of the values reach, and few more, by bisection."""
    low = high = values[0]
    for i in range(len(values)):
        low, high = min(low, values[i]), max(high, values[i])
    for _ in range(6):
        middle, reached = (low + high) * np.float32(0.5), np.float32(0)
        for i in range(len(values)):
            reached += np.float32(values[i] >= middle)
        low, high = (middle, high) if reached >= count else (low, middle)
    return low


@kernel_in_place
def _rank(values: Floats, count: int, places: Ints) -> None:
    """How many of the first values lie above each. Counting has no branch to mispredict, as sorting has."""
    places[:count] = 0
    for other in range(count):
        level = values[other]
        for i in range(count):
            places[i] += np.int32(level > values[i])

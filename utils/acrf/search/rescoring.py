"""Scoring a lattice's arcs with any model: each arc keeps its ends, and its states are aligned afresh."""

from dataclasses import replace

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints, ranges
from acrf.compiled import kernel
from acrf.lang.hmm import POSITIONS, Hmm
from acrf.search.lattice import Lattice
from acrf.search.scores import Occupancy, Scores


class AlignedLattice:
    """A lattice with every arc aligned to the states of a model, and with that model's scores."""

    def __init__(self, lattice: Lattice, hmm: Hmm, streams: list[Scores], scales: Floats) -> None:
        """`scales` weighs each stream, then the transitions."""
        start = lattice.times[lattice.source].astype(np.int64)
        slack = lattice.times[lattice.target] - start - POSITIONS
        self._frames, self._states, first = _pairs_needed(hmm.triphone_states(lattice.triphones), start, slack)
        scores = np.array([stream.at(self._frames, self._states) for stream in streams], np.float64)
        moves = hmm.transitions[lattice.triphones[:, 1]]
        extra = _align_arcs(scales[:-1] @ scores, first, slack, moves[:, :, 0] * scales[-1])
        self._first = first + np.cumsum(extra, axis=1) - extra  # (arcs, positions) ranges of the pairs
        self._last = self._first + extra + 1
        running = np.pad(np.cumsum(scores, axis=1), ((0, 0), (1, 0)))
        columns = [(sums[self._last] - sums[self._first]).sum(axis=1) for sums in running]
        columns.append((extra * moves[:, :, 0] + moves[:, :, 1]).sum(axis=1))
        self.lattice = replace(lattice, acoustic=np.stack(columns, axis=1).astype(np.float32))

    def occupancy(self, arc_weights: Floats, least: float = 1e-4) -> Occupancy:
        """Spread each arc's weight, which may be negative, over its frames and states."""
        weights, size = np.repeat(arc_weights, POSITIONS), len(self._frames) + 1
        steps = np.bincount(self._first.ravel(), weights, size) - np.bincount(self._last.ravel(), weights, size)
        totals = np.cumsum(steps)[:-1]
        kept = np.flatnonzero(np.abs(totals) > least)
        return Occupancy.of(self._frames[kept], self._states[kept], totals[kept])


def _pairs_needed(states: Ints, start: Ints, slack: Ints) -> tuple[Ints, Ints, Ints]:
    """The distinct (frame, state) pairs that arcs may use, and where each (arc, position) starts among them."""
    span = int((start + slack).max(initial=0)) + POSITIONS + 1
    begin = (states.astype(np.int64) * span + start[:, None] + np.arange(POSITIONS)).ravel()
    order = np.argsort(begin)
    begin, end = begin[order], (begin + np.repeat(slack, POSITIONS) + 1)[order]
    covered = np.maximum.accumulate(end)
    new_from = np.maximum(begin, np.concatenate([[0], covered])[:-1])
    first = np.empty_like(begin)
    first[order] = np.cumsum(covered - new_from) - (covered - begin)
    pairs = ranges(new_from, covered - new_from)
    return (pairs % span).astype(np.int32), (pairs // span).astype(np.int32), first.reshape(-1, POSITIONS)


@kernel
def _align_arcs(scores: Floats, first: Ints, slack: Ints, loops: Floats) -> Ints:
    """How many of each arc's `slack` spare frames go to each position on its best path."""
    extra = np.empty((len(slack), POSITIONS), np.int64)
    for arc in range(len(slack)):
        score0, score1, score2 = 0.0, LOG_ZERO, LOG_ZERO
        left0 = left0_of_2 = left1 = 0  # spare frames used when the best token left each position
        for used in range(slack[arc] + 1):
            score0 += scores[first[arc, 0] + used] + loops[arc, 0]
            if score0 > score1:
                score1, left0 = score0, used
            score1 += scores[first[arc, 1] + used] + loops[arc, 1]
            if score1 > score2:
                score2, left0_of_2, left1 = score1, left0, used
            score2 += scores[first[arc, 2] + used] + loops[arc, 2]
        extra[arc, 0], extra[arc, 1], extra[arc, 2] = left0_of_2, left1 - left0_of_2, slack[arc] - left1
    return extra

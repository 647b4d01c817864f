"""Spotting where in a very long chain of states some frames fit best."""

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.compiled import kernel

_BLOCK = 4096  # places, whose scores stay in the processor's cache while all the frames go by


def best_ending(scores: Floats, columns: Ints, jump_cost: float) -> tuple[int, float]:
    """The place at which the best path ends, and its score. Place n scores `scores[frame, columns[n]]`.

    A path starts and ends anywhere. In each frame it stays, moves on by one, or pays to move on by two.
    """
    totals = _path_scores(np.ascontiguousarray(scores, np.float32), columns.astype(np.uint8), jump_cost)
    place = int(totals.argmax())
    return place, float(totals[place])


@kernel
def _path_scores(scores: Floats, columns: Ints, jump_cost: float) -> Floats:
    frames = len(scores)
    jump = np.float32(jump_cost)
    totals = np.empty(len(columns), np.float32)
    edge = np.full((frames, 2), -1e30, np.float32)  # before each frame, the scores of the two places before the block
    before = np.empty(_BLOCK + 2, np.float32)
    after = np.empty(_BLOCK + 2, np.float32)
    for first in range(0, len(columns), _BLOCK):
        block = columns[first : first + _BLOCK]
        size = len(block)
        before[:] = 0
        for t in range(frames):
            row = scores[t]
            before[0] = edge[t, 0]
            before[1] = edge[t, 1]
            edge[t, 0] = before[size]
            edge[t, 1] = before[size + 1]
            for n in range(size):
                after[n + 2] = max(before[n + 2], before[n + 1], before[n] - jump) + row[block[n]]
            before, after = after, before
        totals[first : first + size] = before[2 : size + 2]
    return totals

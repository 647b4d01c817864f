"""The best path along a very long chain of states, searched in a band about its diagonal."""

import numpy as np

from acrf.arrays import LOG_ZERO, Bools, Floats, Ints
from acrf.compiled import kernel


def banded_path(scores: Floats, columns: Ints, optional: Bools, centres: Ints, width: int) -> Ints | None:
    """Each frame's place in the chain, from the first to the last. None if no such path lies within the band.

    Place n scores `scores[frame, columns[n]]`. A path stays or moves on by one, and may pass over a place that is
    `optional`; no two of those are neighbours. In each frame, only `width` places about its centre are open.
    """
    width = min(width, len(columns))
    lows = np.clip(centres - width // 2, 0, len(columns) - width).astype(np.int64)
    path = _best_path(np.ascontiguousarray(scores, np.float32), columns.astype(np.int64), optional, lows, width)
    return path if len(path) else None


@kernel
def _best_path(scores: Floats, columns: Ints, optional: Bools, lows: Ints, width: int) -> Ints:
    frames = len(scores)
    moves = np.zeros((frames, width), np.int8)
    totals = np.full(len(columns), LOG_ZERO)
    for t in range(frames):
        for place in range(lows[t] + width - 1, lows[t] - 1, -1):  # downwards, so that each reads the last frame's
            if t == 0:
                best = 0.0 if place == 0 or (place == 1 and optional[0]) else LOG_ZERO
            else:
                best = totals[place]
                for move in range(1, 3 if place > 1 and optional[place - 1] else min(place + 1, 2)):
                    if place - move >= lows[t - 1] and totals[place - move] > best:
                        best = totals[place - move]
                        moves[t, place - lows[t]] = move
            totals[place] = best + scores[t, columns[place]]
    place = len(columns) - 1
    if place and optional[place] and totals[place - 1] > totals[place]:
        place -= 1
    if totals[place] < LOG_ZERO / 2 or place < lows[-1]:
        return np.zeros(0, np.int64)
    path = np.empty(frames, np.int64)
    for t in range(frames - 1, -1, -1):
        path[t] = place
        place -= moves[t, place - lows[t]]
    return path

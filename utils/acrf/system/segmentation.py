"""Cutting a long recording at its pauses."""

import numpy as np

from acrf.arrays import Floats

LONGEST = 2500  # frames in a piece
_SHORTEST = 1000
_PAUSE = 30  # frames over which energy is averaged


def cut_at_pauses(energy: Floats) -> list[tuple[int, int]]:
    """Ranges of frames that cover the recording. Each cut is at the quietest moment within reach."""
    cuts = [0]
    if len(energy) > LONGEST:
        smooth = np.convolve(energy, np.ones(_PAUSE), "same")
        while len(energy) - cuts[-1] > LONGEST:
            first, last = cuts[-1] + _SHORTEST, min(cuts[-1] + LONGEST, len(energy) - _SHORTEST // 2)
            cuts.append(first + int(smooth[first:last].argmin()))
    return list(zip(cuts, [*cuts[1:], len(energy)]))

"""Cutting a long recording at its pauses."""

import numpy as np

from acrf.arrays import Bools, Floats, runs_of
from acrf.features.vad import with_pauses

LONGEST = 2500  # frames in a piece
_SHORTEST = 100
_PAUSE = 40  # quiet frames that probably end a sentence
_QUIET = 0.25  # of the way from the recording's low energies to its high ones


def cut_at_pauses(energy: Floats) -> list[tuple[int, int]]:
    """Ranges of frames that cover the recording, cut in every long pause, or else where it is quietest."""
    cuts = [0]
    if len(energy) > LONGEST:
        low, high = np.percentile(energy, [2, 98])
        quiet = runs_of(energy <= low + _QUIET * (high - low))
        pauses = [int(start + stop) // 2 for start, stop in quiet if stop - start >= _PAUSE]
        smooth = np.convolve(energy, np.ones(_PAUSE // 2), "same")
        for pause in [*pauses, len(energy)]:
            while pause - cuts[-1] > LONGEST:
                first, last = cuts[-1] + LONGEST // 3, min(cuts[-1] + LONGEST, pause - _SHORTEST)
                cuts.append(first + int(smooth[first:last].argmin()))
            if cuts[-1] + _SHORTEST <= pause <= len(energy) - _SHORTEST:
                cuts.append(pause)
    return list(zip(cuts, [*cuts[1:], len(energy)]))


def cut_at_speech(energy: Floats, speech: Bools) -> list[tuple[int, int]]:
    """Ranges of frames that cover the speech, with its short pauses."""
    stretches = runs_of(with_pauses(speech)).tolist()
    return [
        (first + start, first + stop) for first, last in stretches for start, stop in cut_at_pauses(energy[first:last])
    ]

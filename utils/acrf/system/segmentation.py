"""Cutting a long recording into segments, at its pauses."""

from collections.abc import Iterable

import numpy as np

from acrf.arrays import Floats, runs_of
from acrf.features.recording import Recording
from acrf.features.vad import is_one_word

LONGEST = 2500  # frames in a segment
_SHORTEST = 100
_SENTENCE_GAP = 40  # quiet frames that probably end a sentence
_QUIET = 0.25  # of the way from the recording's low energies to its high ones


def cut_at_pauses(energy: Floats) -> list[tuple[int, int]]:
    """Ranges of frames that cover the recording, cut in every long pause, or else where it is quietest."""
    cuts = [0]
    if len(energy) > LONGEST:
        low, high = np.percentile(energy, [2, 98])
        quiet = runs_of(energy <= low + _QUIET * (high - low))
        pauses = [int(start + stop) // 2 for start, stop in quiet if stop - start >= _SENTENCE_GAP]
        smooth = np.convolve(energy, np.ones(_SENTENCE_GAP // 2), "same")
        for pause in [*pauses, len(energy)]:
            while pause - cuts[-1] > LONGEST:
                first = cuts[-1] + LONGEST // 3
                last = min(cuts[-1] + LONGEST, pause - _SHORTEST)
                cuts.append(first + int(smooth[first:last].argmin()))
            if cuts[-1] + _SHORTEST <= pause <= len(energy) - _SHORTEST:
                cuts.append(pause)
    return list(zip(cuts, [*cuts[1:], len(energy)]))


def speech_segments(recording: Recording) -> list[tuple[int, int]]:
    """Ranges of frames that cover the speech, with its short pauses."""
    if not recording.speech.any() and is_one_word(recording.cepstra):
        return [(0, len(recording.cepstra))]
    return segments_within(recording, runs_of(recording.speech_with_pauses).tolist())


def segments_within(recording: Recording, stretches: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Those ranges of frames, with the long ones cut."""
    return [
        (first + start, first + stop)
        for first, last in stretches
        for start, stop in cut_at_pauses(recording.energy[first:last])
    ]

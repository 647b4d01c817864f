"""Fitting garbage words to their sounds.

Garbage is a tag such as [laughter], or a word with no known sounds. It fits everything alike, so the search finds the
gap that it lies in but not its edges there, nor which of several in a row has which sound.
"""

from itertools import pairwise

import numpy as np

from acrf.align.frames import GARBAGE_PHONE, FrameAlignment
from acrf.align.options import AlignerOptions
from acrf.arrays import Ints, runs_of
from acrf.features.vad import Activity
from acrf.lang.hmm import POSITIONS, even_alignment


def with_garbage_fitted(found: FrameAlignment, activity: Ints, options: AlignerOptions) -> FrameAlignment:
    """The alignment with each run of garbage words laid over the loud frames of its gap."""
    in_garbage = found.in_word & ~np.isin(found.word, found.word[found.in_phone])
    if not in_garbage.any():
        return found
    result = FrameAlignment(*map(np.copy, found))
    is_loud = np.isin(activity, (Activity.NOISE, Activity.LOUD_SPEECH, Activity.HELD))
    for start, stop in runs_of(in_garbage | ~(found.in_word | found.in_filler)).tolist():
        frames = start + np.flatnonzero(in_garbage[start:stop])
        if not len(frames):
            continue
        words = np.unique(found.word[frames])
        sounds = _sounds(frames[0] + np.flatnonzero(is_loud[frames[0] : frames[-1] + 1]), options)
        if spans := _shared(sounds, len(words)):
            gap = slice(frames[0], frames[-1] + 1)
            result.put(gap, FrameAlignment.empty(gap.stop - gap.start), 0)
            for word, (first, last) in zip(words, spans):
                result.word[first:last] = word
                result.alignment[first:last] = even_alignment(np.array([GARBAGE_PHONE]), last - first)
    return result


def _sounds(loud: Ints, options: AlignerOptions) -> list[tuple[int, int]]:
    """Ranges of loud frames between pauses. A brief one is a click, or a neighbour's last sound, unless it is all."""
    if not len(loud):
        return []
    parts = np.split(loud, np.flatnonzero(np.diff(loud) > options.garbage_pause) + 1)
    lasting = [part for part in parts if len(part) >= options.least_garbage] or parts
    return [(int(part[0]), int(part[-1]) + 1) for part in lasting]


def _shared(sounds: list[tuple[int, int]], words: int) -> list[tuple[int, int]]:
    """A range of frames for each word: parted at the longest pauses, or else evenly. Empty if there is no room."""
    if len(sounds) >= words:
        pauses = [after[0] - before[1] for before, after in pairwise(sounds)]
        cuts = [0, *sorted(np.argsort(pauses)[::-1][: words - 1] + 1), len(sounds)]
        spans = [(sounds[first][0], sounds[last - 1][1]) for first, last in pairwise(cuts)]
    else:
        frames = np.concatenate([np.zeros(0, int), *(np.arange(*sound) for sound in sounds)])
        spans = [(part[0], part[-1] + 1) if len(part) else (0, 0) for part in np.array_split(frames, words)]
    return spans if all(last - first >= POSITIONS for first, last in spans) else []

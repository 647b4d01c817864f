"""Aligning one segment: what is tried, and in what order."""

from collections.abc import Iterator

import numpy as np

from acrf.align.frames import FrameAlignment
from acrf.align.segment import Segment
from acrf.arrays import Ints
from acrf.features.vad import Activity
from acrf.lang.triphone_graph import UNLABELLED


def align_segment(segment: Segment) -> FrameAlignment:
    """Align speech that may have more in it than its words, or less. Every fallback of the aligner is here."""
    attempts = []
    for attempt in (segment, segment.with_speech_at(segment.non_speech)):
        # 1. Every word, with fillers between them. This is quick, and is usually the end of it.
        found = attempt.align_with_fillers()

        # 2. If that fails or leaves a doubt, search without pruning. Unless they are forced, words may be skipped.
        is_doubtful = found is None or _is_doubtful(found, attempt)
        if is_doubtful and attempt.is_small and attempt.forced:
            found = attempt.align_without_pruning()
        elif is_doubtful and attempt.is_small:
            found = attempt.align_with_skips()

            # 3. A few words that were skipped beside a filler of their length were only said otherwise.
            for words, frames in _mispronounced(found, attempt) if found else ():
                if found and (placed := attempt.part(words, frames).align_without_pruning()):
                    found.put(frames, placed, words.start)

        # 4. If there is still no path, widen the beam. 5. Failing that, no word is placed.
        found = found or attempt.align_with_fillers(wide=True)
        attempts.append(found or FrameAlignment.empty(len(attempt.features), UNLABELLED))

        # 6. If some words got no speech, the VAD may have missed them: do it all again without it.
        if not segment.non_speech.any() or not len(unplaced := _without_speech(attempts[0], segment)):
            return attempts[0]
    with_vad, without_vad = attempts
    keeps_as_many = len(without_vad.words_placed) >= len(with_vad.words_placed)
    return without_vad if keeps_as_many and _fit_well(unplaced, without_vad, segment) else with_vad


def _is_doubtful(found: FrameAlignment, segment: Segment) -> bool:
    """Whether a filler was used, or some stretch fits so badly that skipping its words might pay."""
    options = segment.options
    gains = np.where(segment.non_speech, options.non_speech_llr, found.llr)
    totals = np.cumsum(gains * found.in_word)
    worst_stretch = (totals - np.maximum.accumulate(totals)).min()
    return bool(found.in_filler.any() or worst_stretch < -options.doubtful_loss)


def _mispronounced(found: FrameAlignment, segment: Segment) -> Iterator[tuple[slice, slice]]:
    """The words and the frames of each short skip that lies beside a filler of about its length."""
    options = segment.options
    frames = np.concatenate([[-1], np.flatnonzero(found.in_word), [len(found.word)]])
    positions = np.concatenate([[-1], found.word[frames[1:-1]], [len(segment.words)]])
    for at in np.flatnonzero(np.diff(positions) > 1).tolist():
        words = slice(positions[at] + 1, positions[at + 1])
        gap = slice(frames[at] + 1, frames[at + 1])
        filled = int((found.in_filler[gap] & ~segment.non_speech[gap]).sum())
        longest = options.slowest_phone * (len(segment.lexicon.spell_out(segment.words[words])) + 2)
        if words.stop - words.start <= options.most_mispronounced and 0 < filled <= longest:
            yield words, gap


def _without_speech(found: FrameAlignment, segment: Segment) -> Ints:
    """The positions of the words that were skipped, or squeezed in where the VAD found no speech at all."""
    has_speech = found.in_word & ((segment.activity >= Activity.SPEECH) | ~found.in_phone)
    return np.setdiff1d(np.arange(len(segment.words)), found.word[has_speech])


def _fit_well(words: Ints, found: FrameAlignment, segment: Segment) -> bool:
    """Whether the words at those positions were placed, and clearly beat the filler."""
    frames = found.in_phone & np.isin(found.word, words)
    return bool(frames.any() and found.llr[frames].mean() > segment.filler_llr + segment.options.missed_speech_margin)

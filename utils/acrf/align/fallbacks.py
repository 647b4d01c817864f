"""Aligning one segment: what is tried, and in what order."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acrf.align.frames import FrameAlignment
from acrf.align.segment import Segment
from acrf.lang.triphone_graph import UNLABELLED
from acrf.system.likelihood_ratio import llr_confidence


def align_segment(segment: Segment) -> FrameAlignment:
    """Align speech that may have more in it than its words, or less. Every fallback of the aligner is here."""
    attempts = []
    for attempt in (segment, segment.without_vad()):
        # 1. Every word, with fillers between them. This is quick, and is usually the end of it.
        found = attempt.align_with_fillers()

        # 2. If that fails or leaves a doubt, let words be skipped.
        if (found is None or _is_doubtful(found, attempt)) and attempt.can_skip:
            found = attempt.align_with_skips()

            # 3. A word or two that were skipped beside a filler of their length were only said otherwise.
            for words, frames in _mispronounced(found, attempt) if found else ():
                forced = replace(attempt.part(words, frames), forced=True)
                placed = forced.align_with_fillers() or forced.align_with_fillers(wide=True)
                if found and placed:
                    found.put(frames, placed, words.start)

        # 4. If there is still no path, widen the beam. 5. Failing that, no word is placed.
        found = found or attempt.align_with_fillers(wide=True)
        attempts.append(found or FrameAlignment.empty(len(attempt.features), UNLABELLED))

        # 6. If words are missing, the VAD may have missed them: do it all again without it.
        if len(attempts[0].words_placed) == len(segment.words) or not segment.non_speech.any():
            return attempts[0]
    with_vad, without_vad = attempts
    return without_vad if _gains_words(without_vad, with_vad) else with_vad


def _is_doubtful(found: FrameAlignment, segment: Segment) -> bool:
    """Whether a filler was used, or some stretch fits so badly that skipping its words might pay."""
    options = segment.options
    gains = np.where(segment.non_speech, options.non_speech_llr, found.llr - options.filler_llr)
    totals = np.cumsum(gains * found.in_word)
    worst_stretch = (totals - np.maximum.accumulate(totals)).min()
    return bool(found.in_filler.any() or worst_stretch < -options.skip_cost)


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


def _gains_words(new: FrameAlignment, old: FrameAlignment) -> bool:
    """Whether the new alignment places more words, and those fit."""
    gained = new.in_word & ~np.isin(new.word, old.word)
    return len(new.words_placed) > len(old.words_placed) and llr_confidence(new.llr[gained]) > 0.5

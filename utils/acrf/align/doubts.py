"""Marking where a transcript and its recording disagree."""

from collections.abc import Iterator

import numpy as np

from acrf.align.options import AlignerOptions
from acrf.align.result import Doubt
from acrf.align.utterance import AlignedUtterance
from acrf.arrays import Bools, runs_of
from acrf.features.vad import with_pauses
from acrf.io.timed_text import Token
from acrf.timebase import Seconds


def find_doubts(utterance: AlignedUtterance, words: list[Token], options: AlignerOptions) -> list[Doubt]:
    """The doubts in order of time. `words` are the utterance's, with their refined times."""
    gaps = (_between(words, start, end) for start, end in _untranscribed(utterance, options))
    doubts = [Doubt("not transcribed", start, end) for start, end in gaps if start < end]
    skipped = np.array([word.confidence == 0 for word in words])
    for kind, marked in (("not heard", skipped), ("poor match", _poorly_matched(utterance, words, options))):
        for first, last in runs_of(marked):
            written = " ".join(word.text for word in words[first:last])
            doubts.append(Doubt(kind, words[first].start, words[last - 1].end, written))
    return sorted(doubts, key=lambda doubt: (doubt.start, doubt.end))


def _untranscribed(utterance: AlignedUtterance, options: AlignerOptions) -> Iterator[tuple[Seconds, Seconds]]:
    """The stretches in which the filler took something that sounds like speech."""
    recording = utterance.recording
    for start, stop in runs_of(utterance.found.in_filler).tolist():
        for first, last in runs_of(with_pauses(recording.speech[start:stop], recording.vad)).tolist():
            frames = start + first + np.flatnonzero(recording.speech[start + first : start + last])
            if len(frames) >= options.least_untranscribed:
                yield recording.time(frames[0]), recording.time(frames[-1] + 1)


def _between(words: list[Token], start: Seconds, end: Seconds) -> tuple[Seconds, Seconds]:
    """What is left of a stretch, now that the words on either side have their refined times."""
    middle = (start + end) / 2
    for word in words:
        if word.confidence and word.end > start and word.start < end:
            if word.start + word.end < 2 * middle:
                start = word.end
            else:
                end = word.start
    return start, end


def _poorly_matched(utterance: AlignedUtterance, words: list[Token], options: AlignerOptions) -> Bools:
    """Which tokens are in a run that fits poorly. Garbage fits everything equally, so it is never one."""
    with_phones = np.unique(utterance.found.word[utterance.found.in_phone])
    judged = np.diff(np.searchsorted(with_phones, utterance.first_word)) > 0
    confidences = np.where(judged, [word.confidence for word in words], 1)
    size = min(options.poor_words, len(words))
    lengths = np.array([word.end - word.start for word in words])
    poor = (confidences < options.poor_word_confidence) & (lengths > options.swallowed)
    for at in np.flatnonzero(np.convolve(confidences, np.ones(size) / size, "valid") < options.poor_confidence):
        poor[at : at + size] = judged[at : at + size]
    return poor

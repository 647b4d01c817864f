"""Aligning one speaker's recordings to their transcripts."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from acrf.api.listening import Recording
from acrf.api.results import Alignment, Doubt, Token
from acrf.api.vocabulary import Vocabulary
from acrf.arrays import Ints, offsets_of, runs_of
from acrf.errors import AcrfError
from acrf.lang.hmm import POSITIONS, SILENCE
from acrf.lang.lexicon import Lexicon
from acrf.system.matching import GARBAGE_PHONE, Timing, confidence
from acrf.system.model import System
from acrf.system.recogniser import Recogniser
from acrf.system.refinement import Refinement
from acrf.system.speaker_alignment import Aligned, Transcribed, align_recordings, unlabelled_speech
from acrf.timebase import FRAME_SECONDS

BRIEF = 2.0  # seconds of speech
_SQUEEZED = 0.001  # seconds given to a word for which there is no audio
_MOST_MISSING = 2  # a transcript may be this many times what its recording has room for
_POOR, _POOR_WORDS = 0.3, 3  # the mean confidence of so many words in a row


class _Text(NamedTuple):
    tokens: list[str]  # as the user wrote them
    words: list[str]  # as the lexicon does
    first_word: Ints  # (tokens + 1,)


class Span(NamedTuple):
    """A range of a `Refinement`'s segments."""

    first: int
    last: int  # one past
    label: str


class Found(NamedTuple):
    """A transcript in its recording, with the boundaries still to be placed."""

    recording: Recording
    text: _Text
    aligned: Aligned
    refinement: Refinement
    phones: list[Span]  # in the user's own symbols

    @property
    def is_brief(self) -> bool:
        """Whether it is so short, and so foreign, that true words may fit badly by chance."""
        return self.refinement.system.allowance > 0 and (self.aligned.timing.word >= 0).sum() < BRIEF / FRAME_SECONDS

    def confidences(self) -> list[float]:
        """One for each token. Only those that were not heard have 0."""
        matched = self.aligned.matched
        frames = np.flatnonzero(matched.word >= 0)
        own = np.split(frames, np.searchsorted(matched.word[frames], self.text.first_word[1:-1]))
        return [max(confidence(matched.fit[part]), 1e-4) if len(part) else 0.0 for part in own]

    def words(self) -> list[Span]:
        """One for each token. Those that were not heard are empty."""
        word = self.refinement.segments.word
        spoken = np.flatnonzero(word >= 0)
        edges = np.searchsorted(word[spoken], self.text.first_word)
        return [
            Span(int(spoken[a]), int(spoken[b - 1]) + 1, token) if a < b else Span(0, 0, token)
            for a, b, token in zip(edges, edges[1:], self.text.tokens)
        ]


def align_speaker(
    recogniser: Recogniser, vocabulary: Vocabulary, recordings: Sequence[Recording], transcripts: Sequence[str]
) -> list[Alignment | AcrfError]:
    """An alignment for each recording, or the reason why there is none."""
    return [
        found if isinstance(found, AcrfError) else placed(found, recogniser, vocabulary)
        for found in find_words(recogniser.systems[recogniser.aligner], vocabulary, recordings, transcripts)
    ]


def find_words(
    system: System, vocabulary: Vocabulary, recordings: Sequence[Recording], transcripts: Sequence[str]
) -> Iterator[Found | AcrfError]:
    texts = [_spell(transcript, vocabulary) for transcript in transcripts]
    lexicon = Lexicon.build(vocabulary.entries(w for text in texts for w in text.words), vocabulary.lexicon.phones)
    words = [np.array([lexicon.index[word] for word in text.words], np.int32) for text in texts]
    transcribed = [Transcribed(r.cepstra, r.speech, ids) for r, ids in zip(recordings, words)]
    for recording, text, ids, aligned in zip(recordings, texts, words, align_recordings(system, lexicon, transcribed)):
        frames = len(recording.cepstra)
        if not text.words:
            yield AcrfError(f"{recording.name}: its transcript has no words. Write what is said.")
        elif frames < POSITIONS * len(lexicon.spell_out(ids)) // _MOST_MISSING or not frames:
            yield AcrfError(f"{recording.name}: is too short for its transcript. Check the two.")
        else:
            assert recording.loudness is not None
            refinement = Refinement(system, aligned.timing, aligned.features, recording.loudness)
            yield Found(recording, text, aligned, refinement, [*_labelled(refinement, text, vocabulary)])


def placed(found: Found, recogniser: Recogniser, vocabulary: Vocabulary) -> Alignment:
    recording, edges, fit = found.recording, found.refinement.segments.edges, found.aligned.timing.fit
    times = [recording.tick_time(tick) for tick in found.refinement.ticks(recogniser.boundaries)]
    phones = [Token(p, times[a], times[b], round(confidence(fit[edges[a] : edges[b]]), 4)) for a, b, p in found.phones]
    words, guessed = _words(found, times), [word for word in found.text.words if word not in vocabulary.lexicon.index]
    doubts = _doubts(recording, found.text, found.aligned.matched, words)
    return Alignment(words, phones, recording.duration, guessed, recording.stem, recording.path, doubts)


def _spell(transcript: str, vocabulary: Vocabulary) -> _Text:
    spelt = vocabulary.speller.tokens(transcript)
    words = [word for _, parts in spelt for word in parts]
    return _Text([token for token, _ in spelt], words, offsets_of([len(parts) for _, parts in spelt]))


def _labelled(refinement: Refinement, text: _Text, vocabulary: Vocabulary) -> Iterator[Span]:
    phones, at = refinement.segments.phone.tolist(), 0
    for position, own in groupby(refinement.segments.word.tolist()):
        stop = at + len(list(own))
        for label, size in vocabulary.labels(text.words[position], phones[at:stop]) if position >= 0 else ():
            if phones[at] != SILENCE:
                yield Span(at, at + size, label)
            at += size
        at = stop


def _words(found: Found, times: list[float]) -> list[Token]:
    spans, scores, clock = [], found.confidences(), 0.0
    for first, last, _ in found.words():
        start = max(clock, times[first])
        clock = max(start + _SQUEEZED, times[last])
        spans.append([start, clock])
    clock = found.recording.duration
    for span in reversed(spans):  # squeezed words may have run past the end
        span[1] = min(span[1], clock)
        clock = span[0] = max(min(span[0], span[1] - _SQUEEZED), 0.0)
    return [Token(t, round(a, 4), round(b, 4), round(s, 4)) for t, (a, b), s in zip(found.text.tokens, spans, scores)]


def _doubts(recording: Recording, text: _Text, timing: Timing, words: list[Token]) -> list[Doubt]:
    stretches = [map(recording.time, frames) for frames in unlabelled_speech(timing, recording.speech)]
    doubts = [Doubt("not transcribed", *span) for times in stretches if (span := _between(words, *times))]
    scores, poor = np.array([word.confidence for word in words]), np.zeros(len(words), bool)
    size = min(_POOR_WORDS, len(words))
    # Garbage fits everything equally, so only the words that have sounds of their own can fit poorly.
    sounded = np.unique(timing.word[(timing.word >= 0) & (timing.alignment // POSITIONS != GARBAGE_PHONE)])
    judged = np.diff(np.searchsorted(sounded, text.first_word)) > 0
    for at in np.flatnonzero(np.convolve(np.where(judged, scores, 1), np.ones(size) / size, "valid") < _POOR):
        poor[at : at + size] = judged[at : at + size]
    for kind, marked in (("not heard", scores == 0), ("poor match", poor)):
        for first, last in runs_of(marked):
            written = " ".join(word.text for word in words[first:last])
            doubts.append(Doubt(kind, words[first].start, words[last - 1].end, written))
    return sorted(doubts, key=lambda doubt: (doubt.start, doubt.end))


def _between(words: list[Token], start: float, end: float) -> tuple[float, float] | None:
    """What is left of a stretch, now that the words on either side have been placed."""
    middle = (start + end) / 2
    for word in (word for word in words if word.confidence and word.end > start and word.start < end):
        start, end = (word.end, end) if word.start + word.end < 2 * middle else (start, word.start)
    return (start, end) if start < end else None

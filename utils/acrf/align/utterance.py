"""An aligned utterance: from its frames back to the user's own words and phones, and to seconds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from acrf.align.confidence import confidences_of
from acrf.align.frames import FrameAlignment, typical_llr
from acrf.align.refinement import Refinement
from acrf.arrays import Floats, Ints, offsets_of
from acrf.features.recording import Recording
from acrf.io.timed_text import Token
from acrf.lang.hmm import SILENCE
from acrf.lang.stress import Stresses
from acrf.system.vocabulary import Vocabulary
from acrf.timebase import Seconds
from acrf.writing.spelling import Written

_LEAST_CONFIDENCE = 1e-4  # so that only skipped words have 0


class Span(NamedTuple):
    """A labelled range of a `Refinement`'s phone segments."""

    first: int
    last: int  # one past
    label: str


@dataclass(frozen=True, kw_only=True)
class AlignedUtterance:
    """A transcript in its recording, with the boundaries still to be refined."""

    recording: Recording
    tokens: list[Written]
    vocabulary: Vocabulary
    verified: Floats  # for each word, the probability that its phrase is right
    found: FrameAlignment  # by the states in context alone, which judge best whether the words are the right ones
    refinement: Refinement  # of the same words, realigned for their boundaries

    @cached_property
    def words(self) -> list[str]:
        """The words, as the lexicon writes them."""
        return [word for _, words in self.tokens for word in words]

    @cached_property
    def first_word(self) -> Ints:
        """The position of each token's first word, and then the number of words."""
        return offsets_of([len(words) for _, words in self.tokens])

    def confidences(self) -> list[float]:
        """Each token's confidence. Only a skipped one has 0."""
        frames = np.flatnonzero(self.found.in_word)
        edges = np.searchsorted(self.found.word[frames], self.first_word)
        placed = np.flatnonzero(np.diff(edges))
        ranges = np.column_stack([frames[edges[placed]], frames[edges[placed + 1] - 1] + 1])
        verified = np.minimum.reduceat(self.verified, self.first_word[:-1])[placed]
        confidences = np.zeros(len(self.tokens))
        confidences[placed] = np.maximum(
            verified * confidences_of(self.found, ranges, self._typical_llr), _LEAST_CONFIDENCE
        )
        return confidences.tolist()

    @cached_property
    def _typical_llr(self) -> float:
        return typical_llr([self.found])

    def word_spans(self) -> list[Span]:
        """Each token's phone segments. A skipped one has none."""
        word = self.refinement.segments.word
        spoken = np.flatnonzero(word >= 0)
        edges = np.searchsorted(word[spoken], self.first_word)
        return [
            Span(int(spoken[a]), int(spoken[b - 1]) + 1, token) if a < b else Span(0, 0, token)
            for (a, b), (token, _) in zip(pairwise(edges), self.tokens)
        ]

    def phone_spans(self, stresses: Stresses | None = None) -> Iterator[Span]:
        """The phones in the user's own symbols. One of those may be several of the model's."""
        phones = self.refinement.segments.phone.tolist()
        at = 0
        for position, segments in groupby(self.refinement.segments.word.tolist()):
            stop = at + len(list(segments))
            for label, size in self._labels(self.words[position], phones[at:stop], stresses) if position >= 0 else ():
                if phones[at] != SILENCE:
                    yield Span(at, at + size, label)
                at += size
            at = stop

    def _labels(self, word: str, phones: list[int], stresses: Stresses | None) -> list[tuple[str, int]]:
        labels = self.vocabulary.labels(word, phones)
        if stresses is None:
            return labels
        stressed = self.vocabulary.stressed(word, phones, stresses)
        return [(label, size) for label, (_, size) in zip(stressed, labels, strict=True)]

    def timed_phones(self, times: list[Seconds], stresses: Stresses | None = None) -> list[Token]:
        """The phones, given when each segment starts."""
        _, word, edges = self.refinement.segments
        spans = list(self.phone_spans(stresses))
        segments = np.array([span[:2] for span in spans], int).reshape(-1, 2)
        confidences = confidences_of(self.refinement.found, edges[segments], self._typical_llr)
        confidences *= self.verified[word[segments[:, 0]]]
        return [
            Token(label, times[first], times[last], round(confidence, 4))
            for (first, last, label), confidence in zip(spans, confidences.tolist())
        ]

    def timed_words(self, times: list[Seconds]) -> list[Token]:
        """The tokens, given when each segment starts. A skipped one is squeezed in after the one before."""
        shortest = self.refinement.options.skipped_word_length
        spans = []
        clock = 0.0
        for first, last, _ in self.word_spans():
            start = max(clock, times[first])
            clock = max(start + shortest, times[last])
            spans.append([start, clock])
        clock = self.recording.duration
        for span in reversed(spans):  # squeezed words may have run past the end
            span[1] = min(span[1], clock)
            clock = span[0] = max(min(span[0], span[1] - shortest), 0.0)
        return [
            Token(token, round(start, 4), round(end, 4), round(confidence, 4))
            for (token, _), (start, end), confidence in zip(self.tokens, spans, self.confidences())
        ]

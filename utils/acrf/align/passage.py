"""Finding the passage that a recording reads, in a text that is far longer: a chapter in its book.

No graph is built of the whole text. Probes of a few seconds of speech are matched with its phones, one state a phone,
and each is believed only if it fits the text much better than it fits the same text backwards.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from acrf.align.forced_anchors import phone_scores
from acrf.align.frames import GARBAGE_PHONE, typical_llr
from acrf.align.options import AlignerOptions
from acrf.align.segment import Segment
from acrf.align.voices import Voices
from acrf.arrays import Ints, offsets_of
from acrf.features.recording import Recording
from acrf.features.vad import Activity
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import Lexicon
from acrf.search.spotting import best_ending
from acrf.system.model import System
from acrf.system.vocabulary import Vocabulary
from acrf.timebase import Frames
from acrf.writing.printed import printed_tokens, usual_words
from acrf.writing.spelling import Written

_JUMP_COST = 4.0  # of passing over a phone that was swallowed
_FASTEST = 0.7  # phones in a step of three frames of speech. The usual is 0.4
_TRIES = (0.5, 0.0, 1.0, 0.25, 0.75)  # where in the recording a probe is matched with the whole text
_EDGE: Frames = 3000  # so far beyond the outermost probe that was found, the passage may still go on
_MARGIN = 20  # phones


class _Found(NamedTuple):
    probe: int
    end: int  # the place in the text's phones at which it ends


def is_overlong(text: str, recording: Recording, options: AlignerOptions) -> bool:
    """Whether nobody could read the text in the recording's time."""
    return len(text) > options.fastest_reading * recording.duration + options.least_surplus


def find_passage(
    text: str, recording: Recording, system: System, vocabulary: Vocabulary, options: AlignerOptions
) -> list[Written] | None:
    """The tokens of the passage. None if the recording is not found in the text."""
    if recording.speech.sum() < options.least_probe:
        return None
    system = system.without_allowance
    voices = Voices(system, [recording], options)
    features = voices.features(system, 0, voices.adapt_blindly(system))
    whole = Segment.of(system, vocabulary.lexicon, np.zeros(0, np.int32), features, recording, options=options)
    return _Search(whole, text, vocabulary).passage()


class _Search:
    def __init__(self, whole: Segment, text: str, vocabulary: Vocabulary) -> None:
        self._whole = whole
        self._text = text
        self._vocabulary = vocabulary
        self._scores = phone_scores(whole)
        self._speech = np.flatnonzero(whole.activity[::POSITIONS] >= Activity.SPEECH)  # in steps of three frames
        count = max(len(self._speech) * POSITIONS // whole.options.probe_length, 1)
        self._probes = np.array_split(self._speech, count)

        @cache
        def phones_of(chunk: str) -> bytes:
            return b"".join(map(self._rough_phones, vocabulary.speller.sentence(chunk)))

        spelt = list(map(phones_of, text.split()))
        self._phones = np.frombuffer(b"".join(spelt), np.uint8)
        self._chunk_starts = offsets_of(list(map(len, spelt)))

    def passage(self) -> list[Written] | None:
        last_probe = len(self._probes) - 1
        tries = dict.fromkeys(round(share * last_probe) for share in _TRIES)
        if not (pivot := self._first_found(tries, 0, len(self._phones))):
            return None
        reach = self._most_phones(0, len(self._whole.features))
        first = self._first_found(range(pivot.probe), pivot.end - reach, pivot.end) or pivot
        last = self._first_found(range(last_probe, pivot.probe, -1), pivot.end, pivot.end + reach) or pivot

        # The words at each end are then aligned in earnest, with a free choice of where to start and stop.
        head = slice(max(self._frames(first).start - _EDGE, 0), self._frames(first).stop)
        tail = slice(self._frames(last).start, self._frames(last).stop + _EDGE)
        low = first.end - self._most_phones(head.start, head.stop)
        high = last.end + self._most_phones(self._frames(last).stop, tail.stop)
        tokens, starts = self._tokens(low, high)
        head_stop = int(np.searchsorted(starts, first.end + _MARGIN))
        tail_start = int(np.searchsorted(starts, last.end - self._most_phones(tail.start, self._frames(last).stop)))
        in_head = self._heard(tokens[:head_stop], head)
        in_tail = tail_start + self._heard(tokens[tail_start:], tail)
        return tokens[in_head[0] : in_tail[-1] + 1] if len(in_head) and len(in_tail) else None

    def _first_found(self, probes: Iterable[int], low: int, high: int) -> _Found | None:
        """The first of those probes that is in the text between those phones."""
        low = max(low, 0)
        phones = self._phones[low:high]
        for probe in probes if len(phones) else ():
            scores = self._scores[self._probes[probe]]
            end, score = best_ending(scores, phones, _JUMP_COST)
            _, by_chance = best_ending(scores, phones[::-1], _JUMP_COST)
            if score - by_chance > self._whole.options.probe_evidence * np.sqrt(len(scores)):
                return _Found(probe, low + end)
        return None

    def _frames(self, found: _Found) -> slice:
        steps = self._probes[found.probe]
        return slice(POSITIONS * int(steps[0]), POSITIONS * int(steps[-1] + 1))

    def _most_phones(self, start: Frames, stop: Frames) -> int:
        steps = np.diff(np.searchsorted(self._speech, [start // POSITIONS, stop // POSITIONS]))[0]
        return int(_FASTEST * steps) + _MARGIN

    def _tokens(self, low: int, high: int) -> tuple[list[Written], Ints]:
        """The tokens between those phones, and the phone at which each starts."""
        first = max(int(np.searchsorted(self._chunk_starts, low)) - 1, 0)
        after = max(len(self._chunk_starts) - 1 - int(np.searchsorted(self._chunk_starts, high)), 0)
        text = self._text.split(None, first)[-1].rsplit(None, after)[0]
        tokens = printed_tokens(text, self._vocabulary.speller)
        spelt = (chain.from_iterable(map(usual_words, token.words)) for token in tokens)
        sizes = [sum(len(self._rough_phones(word)) for word in words) for words in spelt]
        return tokens, self._chunk_starts[first] + offsets_of(sizes)[:-1]

    def _rough_phones(self, word: str) -> bytes:
        """G2P would take too long for a whole book, so an OOV word is garbage of about its length."""
        lexicon = self._vocabulary.lexicon
        if word in lexicon.index:
            return bytes(lexicon.spell_out([lexicon.index[word]]))
        return bytes([GARBAGE_PHONE]) * len(word)

    def _heard(self, tokens: Sequence[Written], frames: slice) -> Ints:
        """The positions of those of the tokens that lie in the frames."""
        whole = self._whole
        words = [word for token in tokens for word in token.words]
        lexicon = Lexicon.build(self._vocabulary.entries(words), whole.lexicon.phones)
        segment = whole.part(slice(0), frames).with_words(lexicon, [lexicon.index[word] for word in words])
        level = whole.options.assumed_llr
        for _ in range(2):  # the first time finds how well this voice's words fit
            if not words or not (found := segment.at_level(level).align_open_ended()):
                return np.zeros(0, int)
            level = typical_llr([found])
        assert found
        first_words = offsets_of([len(token.words) for token in tokens])
        return np.searchsorted(first_words, found.words_placed, "right") - 1

"""Aligning one speaker's recordings to their transcripts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acrf.api.listening import Recording
from acrf.api.results import Alignment, Doubt, Token
from acrf.api.vocabulary import Vocabulary
from acrf.arrays import Ints, offsets_of, run_starts, runs_of
from acrf.errors import AcrfError
from acrf.lang.hmm import POSITIONS, SILENCE, phone_segments
from acrf.lang.lexicon import Lexicon
from acrf.system.matching import GARBAGE_PHONE, Timing, confidence
from acrf.system.model import System
from acrf.system.speaker_alignment import Transcribed, align_recordings, unlabelled_speech

_SQUEEZED = 0.001  # seconds given to a word for which there is no audio
_MOST_MISSING = 2  # a transcript may be this many times what its recording has room for
_POOR, _POOR_WORDS = 0.3, 3  # the mean confidence of so many words in a row


class _Text(NamedTuple):
    tokens: list[str]  # as the user wrote them
    words: list[str]  # as the lexicon does
    first_word: Ints  # (tokens + 1,)


def align_speaker(
    system: System, vocabulary: Vocabulary, recordings: Sequence[Recording], transcripts: Sequence[str]
) -> list[Alignment | AcrfError]:
    """An alignment for each recording, or the reason why there is none."""
    texts = [_spell(transcript, vocabulary) for transcript in transcripts]
    lexicon = Lexicon.build(vocabulary.entries(w for text in texts for w in text.words), vocabulary.lexicon.phones)
    words = [np.array([lexicon.index[word] for word in text.words], np.int32) for text in texts]
    transcribed = [Transcribed(r.cepstra, r.speech, ids) for r, ids in zip(recordings, words)]
    results: list[Alignment | AcrfError] = []
    for recording, text, ids, timing in zip(recordings, texts, words, align_recordings(system, lexicon, transcribed)):
        if not text.words:
            results.append(AcrfError(f"{recording.name}: its transcript has no words. Write what is said."))
        elif len(recording.cepstra) < POSITIONS * len(lexicon.spell_out(ids)) // _MOST_MISSING or not len(timing.word):
            results.append(AcrfError(f"{recording.name}: is too short for its transcript. Check the two."))
        else:
            guessed = [word for word in text.words if word not in vocabulary.lexicon.index]
            tokens, phones = _words(recording, text, timing), _phones(recording, timing, lexicon)
            doubts = _doubts(recording, text, timing, tokens)
            results.append(
                Alignment(tokens, phones, recording.duration, guessed, recording.stem, recording.path, doubts)
            )
    return results


def _spell(transcript: str, vocabulary: Vocabulary) -> _Text:
    spelt = vocabulary.speller.tokens(transcript)
    words = [word for _, parts in spelt for word in parts]
    return _Text([token for token, _ in spelt], words, offsets_of([len(parts) for _, parts in spelt]))


def _phones(recording: Recording, timing: Timing, lexicon: Lexicon) -> list[Token]:
    edges = np.union1d(phone_segments(timing.alignment)[1], run_starts(timing.word))
    return [
        Token(lexicon.phones[phone], recording.time(a), recording.time(b), round(confidence(timing.fit[a:b]), 4))
        for a, b in zip(edges, edges[1:])
        if (phone := timing.alignment[a] // POSITIONS) != SILENCE
    ]


def _words(recording: Recording, text: _Text, timing: Timing) -> list[Token]:
    frames = np.flatnonzero(timing.word >= 0)
    edges = np.searchsorted(timing.word[frames], text.first_word)
    times, scores, clock = [], [], 0.0
    for first, last in zip(edges, edges[1:]):
        own = frames[first:last]
        start = max(clock, recording.time(own[0])) if len(own) else clock
        clock = max(start + _SQUEEZED, recording.time(own[-1] + 1) if len(own) else 0)
        times.append([start, clock])
        scores.append(max(confidence(timing.fit[own]), 1e-4) if len(own) else 0.0)
    clock = recording.duration
    for span in reversed(times):  # squeezed words may have run past the end
        span[1] = min(span[1], clock)
        clock = span[0] = max(min(span[0], span[1] - _SQUEEZED), 0.0)
    return [Token(token, round(a, 4), round(b, 4), round(s, 4)) for token, (a, b), s in zip(text.tokens, times, scores)]


def _doubts(recording: Recording, text: _Text, timing: Timing, words: list[Token]) -> list[Doubt]:
    stretches = unlabelled_speech(timing, recording.speech)
    doubts = [Doubt("not transcribed", recording.time(start), recording.time(stop)) for start, stop in stretches]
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

"""Aligning one speaker's recordings to their transcripts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acrf.api.listening import Recording
from acrf.api.results import Alignment, Token
from acrf.api.vocabulary import Vocabulary
from acrf.arrays import Floats, Ints, offsets_of, run_starts
from acrf.errors import AcrfError
from acrf.features.front_end import normalise_speaker
from acrf.lang.hmm import POSITIONS, SILENCE, phone_segments
from acrf.lang.lexicon import Lexicon
from acrf.search.scores import Occupancy
from acrf.system.adaptation import MOST_FRAMES, fit_transform
from acrf.system.alignment import phone_support
from acrf.system.long_alignment import Timing, align_transcript
from acrf.system.model import System

_SQUEEZED = 0.001  # seconds given to a word for which there is no audio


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
    normalised = normalise_speaker([recording.cepstra for recording in recordings])
    transform = _adapt(system, lexicon, words, normalised)
    results: list[Alignment | AcrfError] = []
    for recording, text, ids, cepstra in zip(recordings, texts, words, normalised):
        features = system.front_end.features(cepstra, transform)
        timing = align_transcript(system, lexicon, ids, features, cepstra[:, 0])
        if not text.words:
            results.append(AcrfError(f"{recording.name}: its transcript has no words. Write what is said."))
        elif (timing.word < 0).all():
            results.append(
                AcrfError(f"{recording.name}: is too short for its transcript, or unlike it. Check the two.")
            )
        else:
            support = phone_support(system, features, timing.alignment)
            guessed = [word for word in text.words if word not in vocabulary.lexicon.index]
            phones = _phones(recording, timing, support, lexicon)
            results.append(
                Alignment(_words(recording, text, timing, support), phones, recording.duration, guessed, recording.stem)
            )
    return results


def _spell(transcript: str, vocabulary: Vocabulary) -> _Text:
    spelt = [(token, words) for token in transcript.split() if (words := vocabulary.speller.words(token))]
    words = [word for _, parts in spelt for word in parts]
    return _Text([token for token, _ in spelt], words, offsets_of([len(parts) for _, parts in spelt]))


def _adapt(system: System, lexicon: Lexicon, words: list[Ints], normalised: list[Floats]) -> Floats | None:
    if system.adapter is None:
        return None
    raw, states = list[Floats](), list[Ints]()
    for ids, cepstra in zip(words, normalised):
        if sum(map(len, raw)) < MOST_FRAMES:
            features = system.front_end.features(cepstra)
            timing = align_transcript(system.first_pass, lexicon, ids, features, cepstra[:, 0])
            raw.append(features[timing.word >= 0])
            states.append(system.hmm.states_of(timing.alignment)[timing.word >= 0])
    occupancy = Occupancy.of_path(np.concatenate(states))
    return fit_transform(system.hmm, system.adapter.adapted, np.concatenate(raw), occupancy, None, 2)


def _phones(recording: Recording, timing: Timing, support: Floats, lexicon: Lexicon) -> list[Token]:
    edges = np.union1d(phone_segments(timing.alignment)[1], run_starts(timing.word))
    return [
        Token(lexicon.phones[phone], recording.time(a), recording.time(b), round(float(support[a:b].mean()), 4))
        for a, b in zip(edges, edges[1:])
        if (phone := timing.alignment[a] // POSITIONS) != SILENCE
    ]


def _words(recording: Recording, text: _Text, timing: Timing, support: Floats) -> list[Token]:
    frames = np.flatnonzero(timing.word >= 0)
    edges = np.searchsorted(timing.word[frames], text.first_word)
    times, scores, clock = [], [], 0.0
    for first, last in zip(edges, edges[1:]):
        own = frames[first:last]
        start = max(clock, recording.time(own[0])) if len(own) else clock
        clock = max(start + _SQUEEZED, recording.time(own[-1] + 1) if len(own) else 0)
        times.append([start, clock])
        scores.append(float(support[own].mean()) if len(own) else 0.0)
    clock = recording.duration
    for span in reversed(times):  # squeezed words may have run past the end
        span[1] = min(span[1], clock)
        clock = span[0] = max(min(span[0], span[1] - _SQUEEZED), 0.0)
    return [Token(token, round(a, 4), round(b, 4), round(s, 4)) for token, (a, b), s in zip(text.tokens, times, scores)]

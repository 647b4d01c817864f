"""Aligning one speaker's recordings: normalise, align, adapt to the words that were found, and align again."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints, runs_of
from acrf.features.front_end import normalise_speaker
from acrf.features.vad import with_pauses
from acrf.lang.lexicon import Lexicon
from acrf.lang.triphone_graph import UNLABELLED
from acrf.search.scores import Occupancy
from acrf.system.adaptation import MOST_FRAMES, fit_transform
from acrf.system.long_alignment import align_transcript, find_pins, rematched
from acrf.system.matching import Timing
from acrf.system.model import System

_LITTLE = 0.02  # of the frames, or of the words
_LEAST_UNLABELLED = 20  # frames of speech that are worth a mention


class Transcribed(NamedTuple):
    cepstra: Floats  # not normalised
    speech: Bools
    words: Ints


class Aligned(NamedTuple):
    matched: Timing  # by the states in context alone, which judge best whether the words are the right ones
    timing: Timing  # of the same words, placed better
    cepstra: Floats  # normalised
    features: Floats  # adapted


class _Pass(NamedTuple):
    timings: list[Timing]
    normalised: list[Floats]
    transform: Floats | None


def align_recordings(system: System, lexicon: Lexicon, recordings: Sequence[Transcribed]) -> Iterator[Aligned]:
    front_end, raw = system.front_end, [recording.cepstra for recording in recordings]
    by_speech = normalise_speaker(raw, [with_pauses(recording.speech) for recording in recordings], steadied=True)
    pins = [
        find_pins(system.first_pass, lexicon, r.words, front_end.features(cepstra), cepstra[:, 0], r.speech)
        for r, cepstra in zip(recordings, by_speech)
    ]

    def align(system: System, normalised: list[Floats], transform: Floats | None, trusting: bool) -> _Pass:
        timings = [
            align_transcript(
                system, lexicon, r.words, front_end.features(c, transform), c[:, 0], r.speech, at, trusting
            )
            for r, c, at in zip(recordings, normalised, pins)
        ]
        return _Pass(timings, normalised, transform)

    def passes(trusting: bool) -> _Pass:
        found = align(system.first_pass, by_speech, None, trusting)
        for _ in range(2):
            timings, normalised = found.timings, found.normalised
            # Other sounds may have had a say in the normalisation. If so, it is done again from the words alone.
            if others := _share(timings, UNLABELLED) > _LITTLE:
                counted = [with_pauses(timing.word >= 0) & (timing.word != UNLABELLED) for timing in timings]
                normalised = normalise_speaker(raw, counted, steadied=True)
            found = align(system, normalised, _adapt(system, normalised, timings), False)
            if not others:
                break
        return found

    best = passes(trusting=False)
    heard = sum(timing.words_heard for timing in best.timings)
    if heard < (1 - _LITTLE) * sum(len(recording.words) for recording in recordings):
        # In noise, even true words may not fit until the model has adapted to them.
        best = max(best, passes(trusting=True), key=lambda found: sum(t.fit.sum() for t in found.timings))
    for recording, at, cepstra, timing in zip(recordings, pins, best.normalised, best.timings):
        features = front_end.features(cepstra, best.transform)
        placed = rematched(system, lexicon, recording.words, features, recording.speech, at, timing)
        yield Aligned(timing, placed, cepstra, features)


def _share(timings: list[Timing], word: int) -> float:
    return sum(int((timing.word == word).sum()) for timing in timings) / max(sum(len(t.word) for t in timings), 1)


def _adapt(system: System, normalised: list[Floats], timings: list[Timing]) -> Floats | None:
    """From frames spread over all the words."""
    if system.adapter is None:
        return None
    step = sum(int((timing.word >= 0).sum()) for timing in timings) // MOST_FRAMES + 1
    raw, states = [], []
    for cepstra, timing in zip(normalised, timings):
        frames = np.flatnonzero(timing.word >= 0)[::step]
        raw.append(system.front_end.features(cepstra)[frames])
        states.append(system.hmm.states_of(timing.alignment)[frames])
    occupancy = Occupancy.of_path(np.concatenate(states))
    return fit_transform(system.hmm, system.adapter.adapted, np.concatenate(raw), occupancy, None, 2)


def unlabelled_speech(timing: Timing, speech: Bools) -> list[tuple[int, int]]:
    """Ranges of frames in which the filler took something that sounds like speech."""
    found = []
    for start, stop in runs_of(timing.word == UNLABELLED).tolist():
        for first, last in runs_of(with_pauses(speech[start:stop])).tolist():
            frames = start + first + np.flatnonzero(speech[start + first : start + last])
            if len(frames) >= _LEAST_UNLABELLED:
                found.append((int(frames[0]), int(frames[-1]) + 1))
    return found

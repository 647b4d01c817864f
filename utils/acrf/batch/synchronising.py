"""Moving subtitles that are early, late or drifting to where they are spoken, before they are aligned one by one.

All of a recording's subtitles are first aligned as one transcript without times. A subtitle that is found with
confidence, and about as far from its own time as its neighbours are, goes to where it was found. The others follow.
"""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acrf.align.aligner import Aligner
from acrf.align.result import Alignment
from acrf.arrays import Floats
from acrf.batch.retiming import matched_words
from acrf.batch.scheduler import work_through
from acrf.corpora.cue_spans import SLACK, utterances_of_cues
from acrf.errors import AcrfError, AcrfWarning
from acrf.features.recording import Recording
from acrf.io.annotation import Interval
from acrf.io.data_dir import Utterance
from acrf.io.text import normalised
from acrf.io.timed_text import Token
from acrf.timebase import Seconds

_CONFIDENT = 0.5  # the mean confidence of a subtitle's words
_LEAST_FOUND = 0.3  # of the subtitles. With fewer, they may be another recording's
_NEIGHBOURS = 2  # on each side, whose median shift a subtitle's own is compared with
_AGREEMENT: Seconds = 2.0  # with that median


def synchronised(utterances: Sequence[Utterance], aligner: Aligner, jobs: int | None) -> list[Utterance]:
    """The utterances, with those of subtitles made again wherever their times were off."""
    recordings = defaultdict(list)
    for utterance in utterances:
        recordings[utterance.recording].append(utterance)
    wholes = [_as_one(parts) for parts in recordings.values() if parts[0].cues]
    loose = replace(aligner, options=replace(aligner.options, match="loose"))

    def align(group: list[Utterance], read: list[Recording]) -> list[Alignment | AcrfError]:
        return loose.align(read, [whole.text for whole in group])

    for whole, alignment in work_through(wholes, loose.extractor, align, jobs):
        if isinstance(alignment, Alignment):  # a recording's problem is reported when its utterances are aligned
            recordings[whole.recording] = _moved(recordings[whole.recording], alignment)
    return [utterance for parts in recordings.values() for utterance in parts]


def _cues_in_order(parts: Sequence[Utterance]) -> list[tuple[Interval, Utterance]]:
    return sorted(((cue, part) for part in parts for cue in part.cues), key=lambda pair: pair[0].start)


def _as_one(parts: Sequence[Utterance]) -> Utterance:
    first = parts[0]
    has_one_channel = all(part.clip.channel == first.clip.channel for part in parts)
    clip = replace(first.clip, start=0.0, end=None, channel=first.clip.channel if has_one_channel else None)
    text = normalised(" ".join(cue.label for cue, _ in _cues_in_order(parts)))
    return replace(first, speaker=first.recording, clip=clip, text=text)


def _moved(parts: list[Utterance], alignment: Alignment) -> list[Utterance]:
    """One recording's utterances, given the alignment of all their words."""
    cues, owners = zip(*_cues_in_order(parts))
    found = _found(cues, alignment.words)
    if len(found) < _LEAST_FOUND * len(cues):
        return parts
    if all(cues[at].start - SLACK < span.start and span.end < cues[at].end + SLACK for at, span in found.items()):
        return parts
    starts = np.array([cues[at].start for at in found])
    shifts = np.array([span.start for span in found.values()]) - starts
    _say_how_far(parts[0], starts, shifts)

    by_voice = defaultdict(list)
    models = {}
    for at, (cue, owner) in enumerate(zip(cues, owners)):
        start, end, label = found.get(at) or cue.shifted(float(np.interp(cue.start, starts, shifts)))
        by_voice[owner.speaker, owner.tier].append(Interval(max(start, 0.0), max(end, 0.0), label))
        models[owner.speaker, owner.tier] = owner
    moved = [
        utterance
        for voice, spoken in by_voice.items()
        for utterance in utterances_of_cues(models[voice], _kept_in_order(spoken), alignment.duration)
    ]
    return sorted(moved, key=lambda utterance: utterance.clip.start)


def _found(cues: Sequence[Interval], words: Sequence[Token]) -> dict[int, Interval]:
    """Where those subtitles are spoken of which that is sure, by their index."""
    words_of = defaultdict(list)
    for at, word in matched_words([cue.label for cue in cues], words):
        words_of[at].append(word)
    spans = {
        at: Interval(heard[0].start, heard[-1].end, cues[at].label)
        for at, own in words_of.items()
        if np.mean([word.confidence for word in own]) >= _CONFIDENT
        if (heard := [word for word in own if word.confidence > 0])
    }
    shifts = np.array([span.start - cues[at].start for at, span in spans.items()])
    agrees = np.abs(shifts - _running_median(shifts)) < _AGREEMENT
    return {at: span for (at, span), is_kept in zip(spans.items(), agrees) if is_kept}


def _running_median(values: Floats) -> Floats:
    """It follows a drift, and also a jump, as where a scene was cut."""
    return np.array([np.median(values[max(n - _NEIGHBOURS, 0) : n + _NEIGHBOURS + 1]) for n in range(len(values))])


def _kept_in_order(cues: Sequence[Interval]) -> list[Interval]:
    """The subtitles, of which none starts before the one before it."""
    starts = np.maximum.accumulate([cue.start for cue in cues]).tolist()
    return [Interval(start, max(cue.end, start), cue.label) for cue, start in zip(cues, starts)]


def _say_how_far(utterance: Utterance, starts: Floats, shifts: Floats) -> None:
    usual = _running_median(shifts)
    if np.abs(usual).max() < SLACK:  # only a few were off
        return
    how = f"about {_lateness(float(np.median(shifts)))}"
    if abs(usual[-1] - usual[0]) > SLACK:
        first, last = (f"{_lateness(shifts[at])} at {starts[at]:.0f} s" for at in (0, -1))
        how = f"drifting, from {first} to {last}"
    message = f"{utterance.clip.path}: its subtitles are {how}. Their words are aligned where they are spoken."
    warnings.warn(message, AcrfWarning, stacklevel=2)


def _lateness(shift: Seconds) -> str:
    if abs(shift) < 0.05:
        return "on time"
    return f"{abs(shift):.1f} s {'early' if shift > 0 else 'late'}"

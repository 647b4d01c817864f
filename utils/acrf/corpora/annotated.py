"""From a recording's annotation to its utterances."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from acrf.corpora.tiers import channels_of, speech_tiers
from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io.annotation import Annotation, Interval, unused_name
from acrf.io.audio import Clip, probe
from acrf.io.data_dir import Utterance, as_id
from acrf.io.text import normalised
from acrf.io.transcripts import read_annotation, spoken_parts

_SAME_SECONDS = 0.02
_SLACK, _LONGEST = 0.4, 25.0  # seconds by which a subtitle's times may be off; in subtitles that are joined


def utterances_in(whole: Utterance, path: Path, encoding: str, chosen: Sequence[str] = ()) -> list[Utterance]:
    """`whole` gives the recording, its name and its speaker. With several speech tiers, each is a speaker."""
    audio, annotation = whole.clip.path, read_annotation(path, encoding, whole.clip.path)
    if annotation.timing == "none":
        return [replace(whole, text=spoken_parts([annotation.tiers[0].intervals[0].label], path)[0])]
    annotation = _on_audios_clock(_with_own_names(annotation), path, audio)
    rough = annotation.timing == "rough"
    tiers = annotation.tiers if rough and len(annotation.tiers) == 1 else speech_tiers(annotation, chosen)
    if not any(tier.labelled for tier in tiers):
        names = name_some(f"'{tier.name}'" for tier in annotation.tiers) or "none"
        raise AcrfError(f"{path}: has no text on a speech tier. Its tiers are {names}: choose with --tiers.")
    found = []
    for tier, channel in zip(tiers, channels_of(tiers, audio, chosen)):
        intervals = tier.labelled
        if rough and intervals:
            labels = spoken_parts([interval.label for interval in intervals], path)
            intervals = _widened([i._replace(label=label) for i, label in zip(intervals, labels)], probe(audio)[0])
        speaker = whole.speaker if len(tiers) == 1 else as_id(f"{whole.speaker}-{tier.name}")
        for start, end, text in intervals:
            clip = Clip(audio, max(start, 0.0), end, channel)
            found.append(replace(whole, speaker=speaker, clip=clip, text=normalised(text), tier=tier.name))
    found.sort(key=lambda u: (u.clip.start, u.clip.end, u.text))
    spoken = tuple(tier.name for tier in tiers)
    return [replace(u, id=f"{u.id}-{n:04d}", tiers=spoken, annotation=annotation) for n, u in enumerate(found, 1)]


def _with_own_names(annotation: Annotation) -> Annotation:
    """Praat lets two tiers have one name."""
    names: list[str] = []
    for tier in annotation.tiers:
        names.append(unused_name(tier.name, names))
    return replace(annotation, tiers=[replace(tier, name=name) for tier, name in zip(annotation.tiers, names)])


def _on_audios_clock(grid: Annotation, path: Path, audio: Path) -> Annotation:
    if abs(grid.start) > _SAME_SECONDS and abs(grid.end - grid.start - probe(audio)[0]) < _SAME_SECONDS:
        message = (
            f"{path}: starts at {grid.start:g} s but is as long as its audio, so its times are moved to start at 0."
        )
        warnings.warn(message, AcrfWarning, stacklevel=2)
        return grid.shifted(-grid.start)
    return grid


def _widened(cues: list[Interval], length: float) -> list[Interval]:
    """A subtitle may start or end inside a word. Those that nearly touch are joined, and all get some room."""
    joined: list[Interval] = []
    for cue in cues:
        if joined and cue.start - joined[-1].end < _SLACK and cue.end - joined[-1].start <= _LONGEST:
            joined[-1] = Interval(joined[-1].start, cue.end, f"{joined[-1].label} {cue.label}")
        else:
            joined.append(cue)
    limits = [0.0, *((a.end + b.start) / 2 for a, b in pairwise(joined)), max(length, cues[-1].start + _SLACK)]
    return [
        Interval(round(max(cue.start - _SLACK, low), 4), round(min(cue.end + _SLACK, high), 4), cue.label)
        for cue, (low, high) in zip(joined, pairwise(limits))
    ]

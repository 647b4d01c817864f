"""From a recording's annotation to its utterances."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from acrf.corpora.cue_spans import utterances_of_cues
from acrf.corpora.tiers import channels_of, speech_tiers
from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io.annotation import Annotation, unused_name
from acrf.io.audio import Clip, probe
from acrf.io.data_dir import Utterance, as_id
from acrf.io.text import normalised
from acrf.io.transcripts import read_annotation, spoken_parts

_SAME_SECONDS = 0.02


def utterances_in(whole: Utterance, path: Path, encoding: str, chosen: Sequence[str] = ()) -> list[Utterance]:
    """`whole` gives the recording, its name and its speaker. With several speech tiers, each is a speaker."""
    audio, annotation = whole.clip.path, read_annotation(path, encoding, whole.clip.path)
    if annotation.timing == "none":
        return [replace(whole, text=spoken_parts([annotation.tiers[0].intervals[0].label], path)[0])]
    annotation = _on_audios_clock(_with_own_names(annotation), path, audio)
    rough = annotation.timing == "rough"
    tiers = annotation.tiers if rough and len(annotation.tiers) == 1 else speech_tiers(annotation, chosen)
    if not any(tier.spoken for tier in tiers):
        names = name_some(f"'{tier.name}'" for tier in annotation.tiers) or "none"
        raise AcrfError(f"{path}: has no text on a speech tier. Its tiers are {names}: choose with --tiers.")
    found = []
    for tier, channel in zip(tiers, channels_of(tiers, audio, chosen)):
        intervals = tier.spoken
        speaker = whole.speaker if len(tiers) == 1 else as_id(f"{whole.speaker}-{tier.name}")
        model = replace(whole, speaker=speaker, clip=Clip(audio, channel=channel), tier=tier.name)
        if rough:
            labels = spoken_parts([interval.label for interval in intervals], path)
            cues = [interval._replace(label=label) for interval, label in zip(intervals, labels)]
            found += utterances_of_cues(model, cues, probe(audio)[0])
        else:
            for start, end, text in intervals:
                found.append(replace(model, clip=Clip(audio, max(start, 0.0), end, channel), text=normalised(text)))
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

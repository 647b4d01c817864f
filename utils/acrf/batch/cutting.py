"""Aligned long recordings as short utterances, cut at pauses, to train on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from acrf.align.result import Alignment
from acrf.batch.listing import output_names
from acrf.io.data_dir import Utterance, as_id
from acrf.system.phrases import phrases, with_margins
from acrf.timebase import Seconds

_LONGEST: Seconds = 20.0  # in an utterance
_MARGIN: Seconds = 0.25  # of pause kept at each end
_LONG_PAUSE: Seconds = 2.0  # which may hide speech that the transcript lacks


def cut_corpus(parts: Sequence[tuple[Utterance, Alignment]]) -> list[Utterance]:
    """The short utterances of all the long ones. A speaker who is known by a folder or a file gets its plain name."""
    places = {whole.speaker for whole, _ in parts if whole.speaker in _places_of(whole.clip.path)}
    names = {str(path): name for path, name in output_names([Path(place) for place in sorted(places)]).items()}
    return [
        cut
        for whole, alignment in parts
        for cut in cut_up(replace(whole, speaker=names.get(whole.speaker, whole.speaker)), alignment)
    ]


def _places_of(recording: Path) -> tuple[str, str]:
    return str(recording), str(recording.absolute().parent)


def cut_up(whole: Utterance, alignment: Alignment) -> Iterator[Utterance]:
    """The short utterances of a long one. Whatever is in doubt is left out, and a cut is made where it stood."""
    prefix = as_id(f"{whole.recording}-{whole.tier}".rstrip("-"))
    for low, high in _beyond_doubt(alignment):
        groups = phrases([w for w in alignment.words if low <= w.start and w.end <= high], _LONG_PAUSE, _LONGEST)
        for words, (start, end) in zip(groups, with_margins(groups, _MARGIN, high)):
            start = whole.clip.start + max(start, low)
            clip = replace(whole.clip, path=whole.clip.path.absolute(), start=start, end=whole.clip.start + end)
            text = " ".join(word.text for word in words)
            yield Utterance(f"{prefix}-{round(100 * start):07d}", as_id(whole.speaker) or "speaker", clip, text)


def _beyond_doubt(alignment: Alignment) -> Iterator[tuple[Seconds, Seconds]]:
    """The stretches that no doubt covers. Doubts may overlap, and one may lie inside another."""
    start = 0.0
    for doubt in sorted(alignment.doubts, key=lambda doubt: doubt.start):
        if start < doubt.start:
            yield start, doubt.start
        start = max(start, doubt.end)
    yield start, alignment.duration

"""Transcribing recordings for a model to learn from, and choosing the stretches that can be trusted."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.api.listening import Recording, listen
from acrf.api.results import Transcript
from acrf.api.transcribing import transcribe_speaker, transcribe_turns
from acrf.errors import AcrfError
from acrf.features.pretrained import one_thread
from acrf.io.audio import Clip, measure
from acrf.pipeline.jobs import load_cached, log
from acrf.system.recogniser import Recogniser

_BATCH_SECONDS = 600  # of one folder's short recordings, which adapt together
_LONG_SECONDS = 60  # a longer recording may have several speakers
_KEPT, _LEAST_CONFIDENCE, _SHORTEST = 0.8, 0.25, 0.7  # the share of the speech; a word's mean; seconds
_MARGIN = 0.15  # seconds more at each end, where there is room: a weak last sound is easily cut off


class Stretch(NamedTuple):
    clip: Clip
    speaker: str
    text: str
    confidence: float

    @property
    def seconds(self) -> float:
        return (self.clip.end or 0.0) - self.clip.start


def plan_batches(paths: Sequence[Path], known: Sequence[Clip], channel: int) -> list[list[Clip]]:
    """Each long recording alone, and short ones by folder. Those that are `known` from end to end are passed over."""
    whole = {clip.path.resolve() for clip in known if not clip.start and clip.end is None}
    batches, filling = list[list[Clip]](), dict[Path, tuple[list[Clip], float]]()
    for clip in (Clip(path).on_channel(channel) for path in paths if path.resolve() not in whole):
        try:
            seconds = measure(clip)[0]
        except AcrfError as problem:
            log.warning(f"skipped: {problem}")
            continue
        batch, held = filling.get(clip.path.parent, ([], 0.0))
        if seconds > _LONG_SECONDS or held > _BATCH_SECONDS:
            batch, held = [], 0.0
        if not batch:
            batches.append(batch)
        batch.append(clip)
        if seconds <= _LONG_SECONDS:
            filling[clip.path.parent] = batch, held + seconds
    return batches


def label(job: int, batches: list[list[Clip]], model: Path) -> list[Stretch]:
    recogniser, heard = load_cached(model, Recogniser), dict[Clip, Recording]()
    encoder = recogniser.encoder
    with one_thread() if encoder else nullcontext():
        for clip in batches[job]:
            try:
                heard[clip] = listen(clip, recogniser, encoder=encoder)
            except AcrfError as problem:
                log.warning(f"skipped: {problem}")
    recordings = list(heard.values())
    if recordings and recordings[0].duration > _LONG_SECONDS:
        transcripts = [transcribe_turns(recogniser, recordings[0], "word", 0)]
    else:
        transcripts = transcribe_speaker(recogniser, recordings, "word", 0)
    return [stretch for clip, own in zip(heard, transcripts) for stretch in _stretches(clip, own, str(job))]


def _stretches(clip: Clip, transcript: Transcript, group: str) -> list[Stretch]:
    segments, found = transcript.segments, []
    middles = np.array([(word.start + word.end) / 2 for word in transcript.words])
    limits = [0.0, *((a.end + b.start) / 2 for a, b in pairwise(segments)), transcript.duration]
    for segment, (earliest, latest) in zip(segments, pairwise(limits)):
        words = transcript.words[slice(*np.searchsorted(middles, [segment.start, segment.end]))]
        confidence = np.average([w.confidence for w in words], weights=[w.end - w.start + 1e-3 for w in words])
        own = replace(clip, start=max(segment.start - _MARGIN, earliest), end=min(segment.end + _MARGIN, latest))
        found.append(Stretch(own, f"{group} {segment.speaker}", segment.text, float(confidence)))
    return found


def without_transcribed(stretches: Sequence[Stretch], known: Sequence[Clip]) -> list[Stretch]:
    """Of a recording that is partly in the corpus, only the rest: dev and test must stay unseen."""
    spans = defaultdict(list)
    for clip in known:
        spans[clip.path.resolve()].append((clip.start, clip.end or np.inf))

    def is_known(clip: Clip) -> bool:
        return any(start < (clip.end or np.inf) and clip.start < end for start, end in spans[clip.path.resolve()])

    return [stretch for stretch in stretches if not is_known(stretch.clip)]


def confident(stretches: Sequence[Stretch]) -> list[Stretch]:
    """In their order."""
    ranked = sorted((s for s in stretches if s.seconds >= _SHORTEST), key=lambda stretch: -stretch.confidence)
    starts = np.cumsum([0, *(stretch.seconds for stretch in ranked)])
    best = {s for s, start in zip(ranked, starts) if start < _KEPT * starts[-1] and s.confidence >= _LEAST_CONFIDENCE}
    return [stretch for stretch in stretches if stretch in best]

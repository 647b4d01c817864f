"""Pseudo-labelling: transcribing recordings for a model to learn from, and choosing the segments to trust."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.errors import AcrfError
from acrf.features.pretrained import one_thread
from acrf.io.audio import Clip, measure
from acrf.pipeline.jobs import load_cached, log
from acrf.recognise.options import DecoderOptions
from acrf.recognise.result import Transcript
from acrf.recognise.transcriber import Transcriber
from acrf.system.recogniser import Recogniser
from acrf.timebase import Seconds

_BATCH_SECONDS: Seconds = 600  # of one folder's short recordings, which adapt together
_LONG_SECONDS: Seconds = 60  # a longer recording may have several speakers
_KEPT = 0.8  # the share of the speech that is used, the most confident first
_LEAST_CONFIDENCE = 0.25  # the mean over a segment's words
_SHORTEST: Seconds = 0.7
_MARGIN: Seconds = 0.15  # more at each end, where there is room: a weak last sound is easily cut off


class PseudoLabel(NamedTuple):
    """A segment with the words that a first model recognised in it."""

    clip: Clip
    speaker: str
    text: str
    confidence: float

    @property
    def seconds(self) -> float:
        return (self.clip.end or 0.0) - self.clip.start


def plan_batches(paths: Sequence[Path], known: Sequence[Clip], channel: int, track: int = 0) -> list[list[Clip]]:
    """Batches that adapt together: a long recording, or a folder's short ones. The wholly `known` are left out."""
    whole = {clip.path.resolve() for clip in known if not clip.start and clip.end is None}
    batches = list[list[Clip]]()
    filling = dict[Path, tuple[list[Clip], float]]()
    for clip in (Clip(path).on_track(track).on_channel(channel) for path in paths if path.resolve() not in whole):
        try:
            seconds = measure(clip)[0]
        except AcrfError as problem:
            log.warning(f"skipped: {problem}")
            continue
        batch, held = filling.get(clip.path.parent, ([], 0.0))
        if seconds > _LONG_SECONDS or held > _BATCH_SECONDS:
            batch = []
            held = 0.0
        if not batch:
            batches.append(batch)
        batch.append(clip)
        if seconds <= _LONG_SECONDS:
            filling[clip.path.parent] = batch, held + seconds
    return batches


def label(job: int, batches: list[list[Clip]], model: Path) -> list[PseudoLabel]:
    """Transcribe one of the batches."""
    recogniser = load_cached(model, Recogniser)
    extractor = recogniser.feature_extractor(encoded=True)
    recordings = {}
    with one_thread() if extractor.encoder else nullcontext():
        for clip in batches[job]:
            try:
                recordings[clip] = extractor.read(clip)
            except AcrfError as problem:
                log.warning(f"skipped: {problem}")
    options = DecoderOptions(diarise=any(recording.duration > _LONG_SECONDS for recording in recordings.values()))
    transcripts = Transcriber(recogniser, "word", options).transcribe(list(recordings.values()))
    return [found for clip, transcript in zip(recordings, transcripts) for found in _labels(clip, transcript, job)]


def _labels(clip: Clip, transcript: Transcript, batch: int) -> list[PseudoLabel]:
    segments = transcript.segments
    middles = np.array([(word.start + word.end) / 2 for word in transcript.words])
    limits = [0.0, *((a.end + b.start) / 2 for a, b in pairwise(segments)), transcript.duration]
    labels = []
    for segment, (earliest, latest) in zip(segments, pairwise(limits)):
        words = transcript.words[slice(*np.searchsorted(middles, [segment.start, segment.end]))]
        confidence = np.average([w.confidence for w in words], weights=[w.end - w.start + 1e-3 for w in words])
        part = replace(clip, start=max(segment.start - _MARGIN, earliest), end=min(segment.end + _MARGIN, latest))
        labels.append(PseudoLabel(part, f"{batch} {segment.speaker}", segment.text, float(confidence)))
    return labels


def without_transcribed(stretches: Sequence[PseudoLabel], known: Sequence[Clip]) -> list[PseudoLabel]:
    """The labels that overlap no `known` utterance, since dev and test must stay unseen."""
    spans = defaultdict(list)
    for clip in known:
        spans[clip.path.resolve()].append((clip.start, clip.end or np.inf))

    def is_known(clip: Clip) -> bool:
        return any(start < (clip.end or np.inf) and clip.start < end for start, end in spans[clip.path.resolve()])

    return [stretch for stretch in stretches if not is_known(stretch.clip)]


def confident(stretches: Sequence[PseudoLabel]) -> list[PseudoLabel]:
    """The labels that are confident enough to train on, in the order in which they were given."""
    ranked = sorted((s for s in stretches if s.seconds >= _SHORTEST), key=lambda stretch: -stretch.confidence)
    starts = np.cumsum([0, *(stretch.seconds for stretch in ranked)])
    best = {s for s, start in zip(ranked, starts) if start < _KEPT * starts[-1] and s.confidence >= _LEAST_CONFIDENCE}
    return [stretch for stretch in stretches if stretch in best]

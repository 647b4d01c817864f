"""Segmenting long recordings into utterances, with a model that is trained on them for the purpose.

A flat start gives monophones. Those anchor each transcript where they are sure, and what fits between the anchors
trains triphones, which anchor more. The last model segments every recording and tells its speakers apart.
"""

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.align.anchors import align_between, find_anchors
from acrf.align.frames import FrameAlignment
from acrf.align.options import AlignerOptions
from acrf.align.segment import Segment
from acrf.arrays import Floats, Ints
from acrf.corpora.checks import LONG_SECONDS, MOST_SECONDS
from acrf.corpora.corpus import Corpus, by_speaker
from acrf.corpora.language import pronounce_oovs
from acrf.errors import AcrfError
from acrf.features.front_end import FrontEnd, delta_projection
from acrf.features.mfcc import mfcc_of_stream
from acrf.features.recording import Recording
from acrf.features.vad import detect_speech
from acrf.io.archive import Archive, writing_archive
from acrf.io.audio import Clip, stream_audio
from acrf.io.data_dir import Utterance
from acrf.io.files import write_lines
from acrf.lang.lexicon import Lexicon
from acrf.pipeline.jobs import Shards, log
from acrf.pipeline.stage import Stage, say
from acrf.prepare.bootstrap import Cut, monophones, normalise_locally, triphones, trusted_cuts
from acrf.prepare.flat_start import Uncut, flat_start
from acrf.prepare.language import Language
from acrf.system.diarisation import find_turns
from acrf.system.model import System
from acrf.timebase import Frames, Seconds, as_seconds, frame_time
from acrf.writing.reading import Reader

_LEARNING_SECONDS: Seconds = 3600  # of recordings, that the model learns from
_FLAT_SECONDS: Seconds = 300  # that the flat start begins with
_BOTH_ENDS: Seconds = 12  # of those, from one recording
_MOST_ROUNDS = 8
_LEAST_GROWTH = 1.02  # in the words that fit, for another round to be worth it
_LEAST_SPEECH: Frames = 100
_LEAST_KEPT = 0.5  # of a transcript: with less, the cuts that were found may be chance
_POOR = 0.7  # less is worth a warning
_MOST_KEPT = 0.9  # with less, an utterance that can be trained on whole stays whole
# What is left out costs little, and a weak model finds few anchors.
_CHOOSY = AlignerOptions(match="loose", loose_skip_cost=90.0, most_mispronounced=2, anchor_support=1)


@dataclass(frozen=True)
class _Archived:
    """Where the jobs find the recordings' cepstra and words."""

    shards: Shards
    lexicon: Lexicon
    rate: int
    clips: dict[str, Clip]

    def read(self, path: Path, keys: Container[str]) -> Iterator[tuple[str, Recording, Ints]]:
        with Archive(path, "cepstra") as archive:
            for key in filter(keys.__contains__, archive):
                entry = archive[key]
                duration = frame_time(len(entry["cepstra"]), self.rate)
                recording = Recording(
                    entry["cepstra"], entry["speech"] > 0, duration, self.rate, source=self.clips[key]
                )
                yield key, recording, entry["words"]


class _Example(NamedTuple):
    """A phrase that fits its words."""

    features: Floats
    alignment: Ints
    words: int


def long_utterances(corpus: Corpus, seconds: dict[Clip, float]) -> list[Utterance]:
    """The utterances to cut. That leaves out what is hard, so dev and test are cut only if they must be."""
    limits = {name: LONG_SECONDS if name == "train" else MOST_SECONDS for name in corpus.sets}
    return [u for name, part in corpus.sets.items() for u in part if seconds[u.clip] > limits[name]]


def cut_corpus(stage: Stage, corpus: Corpus, seconds: dict[Clip, float], language: Language) -> None:
    """Put segments in place of the long utterances, and say how much was kept."""
    settings = stage.settings
    long = long_utterances(corpus, seconds)
    say(f"  cutting {len(long)} long recordings, {sum(seconds[u.clip] for u in long) / 60:.0f} minutes in all")
    teachers = _teachers(corpus.sets["train"] or long, seconds)
    utterances = list({u.id: u for u in (*teachers, *long)}.values())
    reader = Reader(language.writing, language.entries)
    texts = {u.id: reader.sentence(u.text) for u in utterances}
    oovs, _ = pronounce_oovs(language.entries, texts.values(), language.writing, language.letters)
    entries = language.entries | oovs
    lexicon = Lexicon.build({word: entries[word] for text in texts.values() for word in text})
    words = {key: np.array([lexicon.index[word] for word in text], np.int32) for key, text in texts.items()}

    # An archive for each long recording, and one for each run of short ones.
    groups = [list(run) for _, run in groupby(utterances, lambda u: u.id if seconds[u.clip] > LONG_SECONDS else "")]
    sources = {u.id: u.clip.on_channel(settings.corpus.channel) for u in utterances}
    shards = Shards(stage.dir / "partial" / "uncut", len(groups))
    archived = _Archived(shards, lexicon, settings.mfcc.sample_rate, sources)
    front_end = FrontEnd(settings.mfcc.sample_rate, settings.mfcc.dither, delta_projection())
    clips = [{u.id: (sources[u.id], words[u.id]) for u in group} for group in groups]
    stage.run(compute_features, clips, front_end, archived.shards, jobs=len(groups))
    system = _train(stage, front_end, archived, {u.id for u in teachers})
    found = stage.run(cut_up, system, archived, {u.id for u in long}, jobs=len(groups)) if system else []
    cuts = {key: of_recording for shard in found for key, of_recording in shard.items()}

    segments = {}
    for u in long:
        parts = list(_as_utterances(u, texts[u.id], cuts.get(u.id, []), seconds[u.clip], archived.rate))
        share = sum(len(part.text.split()) for part in parts) / max(len(texts[u.id]), 1)
        if share >= (_LEAST_KEPT if seconds[u.clip] > MOST_SECONDS else _MOST_KEPT):
            segments[u.id] = parts
            seconds |= {part.clip: (part.clip.end or 0) - part.clip.start for part in parts}
    _report(stage, long, segments, texts, seconds)
    corpus.sets = {name: [s for u in part for s in segments.get(u.id, [u])] for name, part in corpus.sets.items()}


def _teachers(train: list[Utterance], seconds: dict[Clip, float]) -> list[Utterance]:
    """What the model learns from. Short utterances are the surest, but the long ones' speakers must be there too."""
    chosen: list[Utterance] = []
    for is_long in (False, True):
        listed = [u for spoken in by_speaker(train) for u in spoken if (seconds[u.clip] > LONG_SECONDS) == is_long]
        lengths = np.array([seconds[u.clip] for u in listed])
        room = _LEARNING_SECONDS - sum(seconds[u.clip] for u in chosen) if is_long else _LEARNING_SECONDS / 2
        chosen += listed[: np.searchsorted(np.cumsum(lengths) - lengths, room)]
    return chosen


def compute_features(
    shard: int, clips: list[dict[str, tuple[Clip, Ints]]], front_end: FrontEnd, output: Shards
) -> None:
    with writing_archive(output[shard], "cepstra") as archive:
        for key, (clip, words) in clips[shard].items():
            try:
                samples = stream_audio(clip, front_end.sample_rate)
                cepstra = mfcc_of_stream(samples, front_end.sample_rate, front_end.dither)
            except AcrfError as problem:
                log.warning(f"{key} cannot be cut: {problem}")
                continue
            if (speech := detect_speech(cepstra)).sum() >= _LEAST_SPEECH and len(words):
                archive.add(key, cepstra=cepstra, speech=speech.astype(np.int8), words=words)


def _train(stage: Stage, front_end: FrontEnd, archived: _Archived, teachers: set[str]) -> System | None:
    if not (system := _first_system(front_end, archived, teachers)):
        return None
    fitting = 0
    for _ in range(_MOST_ROUNDS):
        parts = stage.run(find_examples, system, archived, teachers, jobs=archived.shards.count)
        if not (examples := [example for part in parts for example in part]):
            return None
        frames = np.vstack([example.features for example in examples])
        before = fitting
        fitting = sum(example.words for example in examples)
        log.info(f"{fitting} words fit {as_seconds(len(frames)) / 60:.1f} minutes")
        system = triphones(system, frames, [example.alignment for example in examples])
        if fitting < _LEAST_GROWTH * before:
            break
    return system


def _first_system(front_end: FrontEnd, archived: _Archived, teachers: set[str]) -> System | None:
    """Monophones from a flat start, if one works."""
    first = []
    seconds = 0.0
    for _, recording, words in (entry for path in archived.shards for entry in archived.read(path, teachers)):
        if seconds < _FLAT_SECONDS and archived.lexicon.spell_out(words):
            features = front_end.features(normalise_locally(recording.cepstra, recording.speech))
            first.append(Uncut(features, recording.speech, words))
            seconds += min(recording.duration, _BOTH_ENDS)
    if not first or not (started := flat_start(archived.lexicon, first)):
        return None
    return monophones(front_end, len(archived.lexicon.phones), *started)


def _aligned(system: System, lexicon: Lexicon, recording: Recording, words: Ints) -> tuple[Floats, FrameAlignment]:
    features = system.front_end.features(normalise_locally(recording.cepstra, recording.speech))
    whole = Segment.of(system, lexicon, words, features, recording, options=_CHOOSY)
    return whole.features, align_between(find_anchors(whole, recording), whole)


def find_examples(shard: int, system: System, archived: _Archived, keys: set[str]) -> list[_Example]:
    examples = []
    for _, recording, words in archived.read(archived.shards[shard], keys):
        features, found = _aligned(system, archived.lexicon, recording, words)
        for cut in trusted_cuts(found):
            count = cut.words.stop - cut.words.start
            examples.append(_Example(features[cut.frames], found.alignment[cut.frames], count))
    return examples


def cut_up(shard: int, system: System, archived: _Archived, keys: set[str]) -> dict[str, list[tuple[Cut, int]]]:
    """Each recording's cuts, with their speakers."""
    found = {}
    for key, recording, words in archived.read(archived.shards[shard], keys):
        turns = find_turns(recording)
        latest = np.searchsorted([turn.start for turn in turns[1:]], np.arange(len(recording.speech)), "right")
        speakers = np.array([turn.speaker for turn in turns])[latest]
        cuts = trusted_cuts(_aligned(system, archived.lexicon, recording, words)[1], speakers)
        found[key] = [(cut, int(np.bincount(speakers[cut.frames]).argmax())) for cut in cuts]
    return found


def _as_utterances(
    whole: Utterance, text: list[str], cuts: list[tuple[Cut, int]], duration: Seconds, rate: int
) -> Iterator[Utterance]:
    several = len({speaker for _, speaker in cuts}) > 1
    for (frames, words), speaker in cuts:
        start = round(whole.clip.start + min(frame_time(frames.start, rate), duration), 3)
        end = round(whole.clip.start + min(frame_time(frames.stop, rate), duration), 3)
        yield replace(
            whole,
            id=f"{whole.id}-{round(100 * start):07d}",
            speaker=f"{whole.id}-voice{speaker + 1}" if several else whole.speaker,
            clip=replace(whole.clip, start=start, end=end),
            text=" ".join(text[words]),
        )


def _report(
    stage: Stage,
    long: list[Utterance],
    segments: dict[str, list[Utterance]],
    texts: dict[str, list[str]],
    seconds: dict[Clip, float],
) -> None:
    rows = []
    for u in long:
        parts = segments.get(u.id, [])
        kept = sum(len(part.text.split()) for part in parts)
        length = sum(seconds[part.clip] for part in parts)
        rows.append([len(parts), round(seconds[u.clip]), round(length), len(texts[u.id]), kept])
        if parts and kept < _POOR * len(texts[u.id]):
            log.warning(f"{u.clip.path}: only {kept} of its {len(texts[u.id])} words were found. Check its transcript.")
    path = stage.own("cuts.tsv")
    heading = "recording\tcuts\tseconds\tseconds kept\twords\twords kept"
    write_lines(path, [heading, *("\t".join(map(str, [u.id, *row])) for u, row in zip(long, rows))])
    cuts, _, kept_seconds, written, found = np.sum(rows, axis=0)
    share = 100 * found / max(written, 1)
    say(f"  {cuts} cuts of {kept_seconds / 60:.1f} minutes keep {share:.1f} % of their words: see {path}")

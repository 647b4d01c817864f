"""Cutting long recordings into utterances, with a model that is trained on them for the purpose.

A flat start gives monophones. Those anchor each transcript where they are sure, and what fits between the anchors
trains triphones, which anchor more. The last model cuts every recording and tells its speakers apart.
"""

from collections.abc import Container, Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.corpora.checks import LONG_SECONDS, MOST_SECONDS
from acrf.corpora.corpus import Corpus, by_speaker
from acrf.corpora.language import pronounce_oovs
from acrf.errors import AcrfError
from acrf.features.front_end import FrontEnd, delta_projection
from acrf.features.mfcc import mfcc_of_stream
from acrf.features.vad import find_speech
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
from acrf.system.long_alignment import align_transcript
from acrf.system.matching import Timing
from acrf.system.model import System
from acrf.timebase import frame_time
from acrf.writing.reading import Reader

_LEARNING_SECONDS = 3600  # of recordings, that the model learns from
_FLAT_SECONDS, _BOTH_ENDS = 300, 12  # that the flat start begins with, and of one recording
_ROUNDS, _GROWING = 8, 1.02  # at most, and the growth in what fits that is worth another
_LEAST_SPEECH = 100  # frames
_LEAST_KEPT = 0.5  # of a transcript: with less, the cuts that were found may be chance
_POOR = 0.7  # less is worth a warning
_MOST_KEPT = 0.9  # with less, an utterance that can be trained on whole stays whole


class _Recording(NamedTuple):
    cepstra: Floats
    speech: Bools
    words: Ints


class _Fitting(NamedTuple):
    features: Floats
    alignment: Ints
    words: int


def long_utterances(corpus: Corpus, seconds: dict[Clip, float]) -> list[Utterance]:
    """Cutting leaves out what is hard, which would flatter a score, so dev and test are cut only if they must be."""
    limits = {name: LONG_SECONDS if name == "train" else MOST_SECONDS for name in corpus.sets}
    return [u for name, part in corpus.sets.items() for u in part if seconds[u.clip] > limits[name]]


def cut_corpus(stage: Stage, corpus: Corpus, seconds: dict[Clip, float], language: Language) -> None:
    """Put cuts in place of the long utterances, and say how much was kept."""
    long, speller = long_utterances(corpus, seconds), Reader(language.writing, language.entries)
    say(f"  cutting {len(long)} long recordings, {sum(seconds[u.clip] for u in long) / 60:.0f} minutes in all")
    teachers = _teachers(corpus.sets["train"] or long, seconds)
    utterances = list({u.id: u for u in (*teachers, *long)}.values())
    texts = {u.id: speller.sentence(u.text) for u in utterances}
    entries = language.entries | pronounce_oovs(language.entries, texts.values(), language.writing, language.letters)[0]
    lexicon = Lexicon.build({word: entries[word] for text in texts.values() for word in text})
    words = {key: np.array([lexicon.index[word] for word in text], np.int32) for key, text in texts.items()}

    # An archive for each long recording, and one for each run of short ones.
    long_ids = {u.id for u in long}
    groups = [list(run) for _, run in groupby(utterances, lambda u: u.id if seconds[u.clip] > LONG_SECONDS else "")]
    shards, settings = Shards(stage.dir / "partial" / "uncut", len(groups)), stage.settings
    front_end = FrontEnd(settings.mfcc.sample_rate, settings.mfcc.dither, delta_projection())
    clips = [{u.id: (u.clip.on_channel(settings.corpus.channel), words[u.id]) for u in group} for group in groups]
    stage.run(listen, clips, front_end, shards, jobs=len(groups))
    system = _train(stage, front_end, lexicon, shards, {u.id for u in teachers})
    found = stage.run(cut_up, system, lexicon, shards, long_ids, jobs=len(groups)) if system else []
    cuts = {key: own for shard in found for key, own in shard.items()}

    pieces = {}
    for u in long:
        own = list(_as_utterances(u, texts[u.id], cuts.get(u.id, []), seconds[u.clip], stage.settings.mfcc.sample_rate))
        share = sum(len(piece.text.split()) for piece in own) / max(len(texts[u.id]), 1)
        if share >= (_LEAST_KEPT if seconds[u.clip] > MOST_SECONDS else _MOST_KEPT):
            pieces[u.id] = own
            seconds |= {piece.clip: (piece.clip.end or 0) - piece.clip.start for piece in own}
    _report(stage, long, pieces, texts, seconds)
    corpus.sets = {name: [p for u in part for p in pieces.get(u.id, [u])] for name, part in corpus.sets.items()}


def _teachers(train: list[Utterance], seconds: dict[Clip, float]) -> list[Utterance]:
    """Short utterances are the surest, but the long ones' speakers must be heard too: up to half of each."""
    chosen: list[Utterance] = []
    for is_long in (False, True):
        own = [u for spoken in by_speaker(train) for u in spoken if (seconds[u.clip] > LONG_SECONDS) == is_long]
        lengths = np.array([seconds[u.clip] for u in own])
        room = _LEARNING_SECONDS - sum(seconds[u.clip] for u in chosen) if is_long else _LEARNING_SECONDS / 2
        chosen += own[: np.searchsorted(np.cumsum(lengths) - lengths, room)]
    return chosen


def listen(shard: int, clips: list[dict[str, tuple[Clip, Ints]]], front_end: FrontEnd, output: Shards) -> None:
    with writing_archive(output[shard], "cepstra") as archive:
        for key, (clip, words) in clips[shard].items():
            try:
                samples = stream_audio(clip, front_end.sample_rate)
                cepstra = mfcc_of_stream(samples, front_end.sample_rate, front_end.dither)
            except AcrfError as problem:
                log.warning(f"{key} cannot be cut: {problem}")
                continue
            if (speech := find_speech(cepstra)).sum() >= _LEAST_SPEECH and len(words):
                archive.add(key, cepstra=cepstra, speech=speech.astype(np.int8), words=words)


def _recordings(path: Path, keys: Container[str]) -> Iterator[tuple[str, _Recording]]:
    with Archive(path, "cepstra") as archive:
        for key in filter(keys.__contains__, archive):
            entry = archive[key]
            yield key, _Recording(entry["cepstra"], entry["speech"] > 0, entry["words"])


def _train(stage: Stage, front_end: FrontEnd, lexicon: Lexicon, shards: Shards, teachers: set[str]) -> System | None:
    first, heard = [], 0.0
    for _, (cepstra, speech, words) in (item for path in shards for item in _recordings(path, teachers)):
        if heard < _FLAT_SECONDS and lexicon.spell_out(words):
            first.append(Uncut(front_end.features(normalise_locally(cepstra, speech)), speech, words))
            heard += min(frame_time(len(speech)), _BOTH_ENDS)
    if not first or not (started := flat_start(lexicon, first)):
        return None
    system = monophones(front_end, len(lexicon.phones), *started)
    del first, started
    fitted = 0
    for _ in range(_ROUNDS):
        found = [
            cut for part in stage.run(anchor, system, lexicon, shards, teachers, jobs=shards.count) for cut in part
        ]
        if not found:
            return None
        frames, alignments = np.vstack([cut.features for cut in found]), [cut.alignment for cut in found]
        log.info(f"{sum(cut.words for cut in found)} words fit {len(frames) / 6000:.1f} minutes")
        system, before, fitted = triphones(system, frames, alignments), fitted, sum(cut.words for cut in found)
        if fitted < _GROWING * before:
            break
    return system


def _aligned(system: System, lexicon: Lexicon, recording: _Recording) -> tuple[Floats, Timing]:
    cepstra, speech, words = recording
    features = system.front_end.features(normalise_locally(cepstra, speech))
    return features, align_transcript(system, lexicon, words, features, cepstra[:, 0], speech)


def anchor(shard: int, system: System, lexicon: Lexicon, shards: Shards, keys: set[str]) -> list[_Fitting]:
    aligned = (_aligned(system, lexicon, recording) for _, recording in _recordings(shards[shard], keys))
    return [
        _Fitting(features[frames], timing.alignment[frames], words.stop - words.start)
        for features, timing in aligned
        for frames, words in trusted_cuts(timing)
    ]


def cut_up(
    shard: int, system: System, lexicon: Lexicon, shards: Shards, keys: set[str]
) -> dict[str, list[tuple[Cut, int]]]:
    """Each recording's cuts, with their speakers."""
    found = {}
    for key, recording in _recordings(shards[shard], keys):
        turns = find_turns(system, recording.cepstra, recording.speech)
        latest = np.searchsorted([turn.start for turn in turns[1:]], np.arange(len(recording.speech)), "right")
        speakers = np.array([turn.speaker for turn in turns])[latest]
        cuts = trusted_cuts(_aligned(system, lexicon, recording)[1], speakers)
        found[key] = [(cut, int(np.bincount(speakers[cut.frames]).argmax())) for cut in cuts]
    return found


def _as_utterances(
    whole: Utterance, text: list[str], cuts: list[tuple[Cut, int]], seconds: float, rate: int
) -> Iterator[Utterance]:
    several = len({speaker for _, speaker in cuts}) > 1
    for (frames, words), speaker in cuts:
        start, end = (
            round(whole.clip.start + min(frame_time(at, rate), seconds), 3) for at in (frames.start, frames.stop)
        )
        yield replace(
            whole,
            id=f"{whole.id}-{round(100 * start):07d}",
            speaker=f"{whole.id}-voice{speaker + 1}" if several else whole.speaker,
            clip=replace(whole.clip, start=start, end=end),
            text=" ".join(text[words]),
        )


def _report(
    stage: Stage, long: list[Utterance], pieces: dict[str, list[Utterance]], texts: dict[str, list[str]],
    seconds: dict[Clip, float],
) -> None:  # fmt: skip
    rows = []
    for u in long:
        own = pieces.get(u.id, [])
        kept, heard = sum(len(piece.text.split()) for piece in own), sum(seconds[piece.clip] for piece in own)
        rows.append([len(own), round(seconds[u.clip]), round(heard), len(texts[u.id]), kept])
        if own and kept < _POOR * len(texts[u.id]):
            log.warning(f"{u.clip.path}: only {kept} of its {len(texts[u.id])} words were found. Check its transcript.")
    path, heading = stage.own("cuts.tsv"), "recording\tcuts\tseconds\tseconds kept\twords\twords kept"
    write_lines(path, [heading, *("\t".join(map(str, [u.id, *row])) for u, row in zip(long, rows))])
    cuts, _, kept_seconds, written, found = np.sum(rows, axis=0)
    share = 100 * found / max(written, 1)
    say(f"  {cuts} cuts of {kept_seconds / 60:.1f} minutes keep {share:.1f} % of their words: see {path}")

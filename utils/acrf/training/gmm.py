"""The moves that GMM stages share: align, re-estimate, tie. Each works on the stage's current files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acrf.arrays import Floats
from acrf.crf.denominator import ContextCounts
from acrf.errors import AcrfError
from acrf.gmm.estimation import GmmStats, merge, ml_update, split
from acrf.gmm.mixtures import Gmm
from acrf.gmm.tree import ContextStats, Kinship, build_tree
from acrf.io import store
from acrf.io.archive import writing_archive
from acrf.io.arpa import END, START
from acrf.lang import ngram
from acrf.lang.decoding_graph import DecodingGraph, compile_graph
from acrf.lang.hmm import POSITIONS, SILENCE, DurationStats, contexts_of, phone_segments
from acrf.lang.lexicon import NON_SPEECH, Lexicon
from acrf.lang.triphone_graph import transcript_graph
from acrf.pipeline.jobs import Shards, load_cached, log
from acrf.pipeline.stage import Stage
from acrf.search.scores import Occupancy
from acrf.system.alignment import align, soft_alignment
from acrf.system.model import System
from acrf.timebase import as_seconds
from acrf.training.mixtures import train_mixtures
from acrf.training.speech import Speech
from acrf.workdir.settings import GmmSettings, TiedSettings

_MOST_FALL = 2.0  # splitting and pruning may cost a little likelihood, but EM itself never does
_GROWING = 0.7  # the share of a stage's iterations in which Gaussians are split


def current_system(stage: Stage) -> System:
    return load_cached(stage.file("final"), System)


def update_system(stage: Stage, **changes: object) -> None:
    system = replace(current_system(stage), **changes)  # type: ignore[arg-type]
    stage.check_finite("model", changes)
    store.save(stage.new_file("final"), system)


def training_hours(stage: Stage) -> float:
    return as_seconds(stage.notes_of("mfcc")["frames"]["train"]) / 3600


def states_for(stage: Stage, settings: TiedSettings) -> int:
    """About 2,000 for three hours, as in Kaldi's small recipes. New contexts turn up ever more slowly."""
    return settings.states or min(round(1050 * training_hours(stage) ** 0.55), 6000)


def gaussians_for(stage: Stage, settings: TiedSettings) -> int:
    """About 75 frames for each at three hours. Slowly more with more data, since decoding pays for every one."""
    return settings.gaussians or min(round(6000 * training_hours(stage) ** 0.8), 100_000)


def align_shard(shard: int, speech: Speech, output: Shards, everything: bool = True) -> tuple[DurationStats, Floats]:
    """Returns the states' durations, and counts of utterances, words, phones and pauses."""
    system, lexicon = speech.system, speech.lexicon
    durations, counts = DurationStats.of(np.zeros(0, int), system.hmm.phones), np.zeros(4)
    with writing_archive(output[shard], "alignments") as archive:
        for utterance in speech.utterances(shard):
            if not len(utterance.cepstra if everything else utterance.alignment):
                continue
            path = align(system, transcript_graph(utterance.words, lexicon, system.word_pause), utterance.features)
            if path is None:
                log.warning(f"{utterance.id}: could not be aligned, and is left out. Check its transcript.")
                continue
            archive.add(utterance.id, alignment=path.alignment)
            durations += DurationStats.of(path.alignment, system.hmm.phones)
            phones = phone_segments(path.alignment)[0]
            counts += [1, len(utterance.words), len(phones), (phones[1:] == SILENCE).sum()]
    return durations, counts


def realign(stage: Stage, share: float = 1.0) -> None:
    """New alignments, and from them new transition and pause probabilities.

    Only the flat start tries every utterance. What it leaves without an alignment stays out.
    """
    speech = replace(Speech.of(stage), share=share)
    durations, counts = zip(*stage.run(align_shard, speech, stage.new_shards("ali"), stage.source == "mfcc"))
    utterances, words, phones, pauses = np.sum(counts, axis=0)
    if not utterances:
        raise AcrfError(f"{stage.work.data / 'train'}: nothing could be aligned. Check that text and audio match.")
    update_system(
        stage,
        hmm=current_system(stage).hmm.with_durations(sum(durations[1:], durations[0])),
        word_pause=float(np.clip(pauses / (words + 1), 0.05, 0.5)),
        phone_pause=float(np.clip(pauses / (phones + 1), 0.01, 0.5)),
    )


def accumulate_ml(shard: int, speech: Speech, method: str) -> GmmStats:
    system = speech.system
    stats = GmmStats.empty(system.gmm)
    for speaker in speech.speakers(shard):
        if method == "viterbi":
            stats.add(system.gmm, speaker.frames(), speaker.occupancy(system.hmm))
            continue
        for utterance in speaker.aligned:
            graph = transcript_graph(utterance.words, speech.lexicon, system.word_pause)
            occupancy = soft_alignment(system, graph, utterance.features)
            fallback = Occupancy.of_path(system.hmm.states_of(utterance.alignment))
            stats.add(system.gmm, utterance.features, occupancy or fallback)
    return stats


def reestimate(
    stage: Stage, settings: GmmSettings, progress: float | Sequence[float], gaussians: int, share: float = 1.0
) -> None:
    """One EM step, then splitting: `progress` runs from 0 to 1 over the iterations that lead to `gaussians`.

    In a span of iterations, it has a value for each.
    """
    states, speech = current_system(stage).gmm.states, replace(Speech.of(stage), share=share)
    totals = [
        states + round(min(1.0, done / _GROWING) * (gaussians - states)) if done < _GROWING + 0.1 else 0
        for done in np.atleast_1d(progress).tolist()
    ]
    train = train_mixtures if settings.method == "viterbi" else _baum_welch
    gmm, figures = train(stage, speech, totals, settings.variance_prior)
    # New features, or other frames, make likelihoods incomparable.
    conditions = stage.record.files.get("fmllr"), current_system(stage).front_end.projection.sum(), share
    for likelihood, size in stage.in_turn(figures):
        stage.report(log_likelihood=likelihood, gaussians=int(size))
        if (fall := stage.fall_in("log-likelihood", likelihood, conditions)) > _MOST_FALL:
            stage.stop(f"the log-likelihood fell by {fall:.1f} a frame")
    update_system(stage, gmm=gmm)


def _baum_welch(stage: Stage, speech: Speech, totals: Sequence[int], variance_prior: float) -> tuple[Gmm, Floats]:
    figures = []
    for total in totals:
        before = current_system(stage).gmm
        stats = stage.accumulate(accumulate_ml, replace(speech, model=stage.file("final")), "baum-welch")
        gmm = ml_update(before, stats, variance_prior)
        gmm = split(gmm, before.per_state(stats.occupancy), total, stage.settings.mono.seed)
        update_system(stage, gmm=gmm)
        figures.append((stats.log_likelihood, len(gmm.weights)))
    return gmm, np.array(figures)


def accumulate_contexts(shard: int, speech: Speech) -> ContextStats:
    system = speech.system
    stats = ContextStats.of(np.zeros(0, np.int64), np.zeros((0, system.front_end.dimensions)))
    for speaker in speech.speakers(shard):
        if speaker.aligned:
            contexts = [contexts_of(utterance.alignment, system.hmm.phones) for utterance in speaker.aligned]
            stats += ContextStats.of(np.concatenate(contexts), speaker.frames())
    return stats


def tie_states(stage: Stage, settings: TiedSettings) -> None:
    """A new tree from the current alignments and features, with one Gaussian a leaf."""
    hmm, speech = current_system(stage).hmm, Speech.of(stage)
    stats, kinship = stage.accumulate(accumulate_contexts, speech), Kinship.of(speech.lexicon.phones)
    tying, gmm = build_tree(stats, hmm.phones, states_for(stage, settings), settings.least_frames, kinship)
    stage.report(triphones_seen=len(stats.contexts) // POSITIONS, states=gmm.states)
    update_system(stage, hmm=replace(hmm, tying=tying), gmm=gmm, adapter=None, eigentriphones=None, acrf=None)


def count_states(shard: int, speech: Speech) -> Floats:
    hmm = speech.system.hmm
    counts = (np.bincount(hmm.states_of(alignment), minlength=hmm.states) for alignment in speech.alignments_of(shard))
    return sum(counts, np.zeros(hmm.states))


def coarse_gmm(stage: Stage) -> Gmm:
    """The current one with a third of its Gaussians, for a search that need not be exact."""
    gmm = current_system(stage).gmm
    return merge(gmm, stage.total(count_states, Speech.of(stage)), len(gmm.weights) // 3)


def count_triphones(shard: int, speech: Speech) -> ContextCounts:
    counts = ContextCounts.empty(speech.system.hmm.phones)
    for alignment in speech.alignments_of(shard):
        counts.add(alignment)
    return counts


def phone_graph(stage: Stage, order: int) -> DecodingGraph:
    """For recognising phones, with an n-gram model of the current alignments."""
    speech = Speech.of(stage)
    phones, counted = speech.lexicon.phones, stage.run(count_phone_ngrams, speech, order)
    lm = ngram.smoothed(sum(counted, Counter()), order, [START, END, *phones[len(NON_SPEECH) :]])
    return compile_graph(Lexicon.of_phones(phones), lm, speech.system.phone_pause)


def count_phone_ngrams(shard: int, speech: Speech, order: int) -> Counter[ngram.Gram]:
    """The marks of a sentence's start and end take the numbers of the two phones that are not speech."""
    spoken = (phone_segments(alignment)[0] for alignment in speech.alignments_of(shard))
    return ngram.counted((phones[phones >= len(NON_SPEECH)].tolist() for phones in spoken), order)

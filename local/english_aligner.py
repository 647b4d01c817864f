"""The aligner of the model `english`: a small adapted GMM system that learns from refined boundaries.

A system that aligns its own training speech learns to be late, and more so with echo. Here the clean speech's refined
boundaries are held fixed, and are also those of its degraded copies.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.align.refinement import Refinement
from acrf.arrays import Floats, Ints
from acrf.evaluation.finished import speech_of
from acrf.features.band_energies import BandEnergies
from acrf.features.front_end import FrontEnd, apply_transform, splice
from acrf.gmm.estimation import GmmStats, ml_update, split
from acrf.gmm.mixtures import Gmm
from acrf.gmm.transforms import LdaStats, MlltStats, TransformStats, estimate_lda, estimate_mllt, rotated
from acrf.gmm.tree import ContextStats, build_tree
from acrf.io.audio import Clip, stream_audio
from acrf.lang.hmm import DurationStats, Hmm, contexts_of
from acrf.lang.lexicon import Lexicon
from acrf.old_calls import match_broadly
from acrf.search.scores import Occupancy
from acrf.system.adaptation import fit_transform
from acrf.system.model import Adapter, System
from acrf.training.cepstra import read_utterances
from acrf.training.speech import Spoken

ROUNDS = 2  # the second learns from the boundaries of the first
COPY_SHARE = 0.25  # of the degraded speakers. More cost clean speech more than they gain in noise.
SPLICE, DIMENSIONS, STATES, GAUSSIANS = 2, 40, 2000, 15_000
LEAST_FRAMES, VARIANCE_PRIOR = 70, 15


class Speaker(NamedTuple):
    cepstra: list[Floats]
    alignments: list[Ints]

    def features(self, front_end: FrontEnd) -> Floats:
        return np.concatenate([front_end.features(cepstra) for cepstra in self.cepstra])

    def occupancy(self, hmm: Hmm) -> Occupancy:
        return Occupancy.of_path(np.concatenate([hmm.states_of(alignment) for alignment in self.alignments]))


def train_aligner(work: Path, kinds: tuple[str, ...]) -> System:
    """A copy's id is its original's with one of `kinds` in front."""
    speech, random = speech_of(work / "exp" / "sat", "train"), np.random.default_rng(0)
    clips = {utterance.id: utterance.clip for utterance in read_utterances(work / "data" / "train")}
    spoken = [own.aligned for shard, _ in enumerate(speech.cepstra) for own in speech.speakers(shard) if own.aligned]
    clean = [own for own in spoken if not own[0].id.startswith(kinds)]
    copies = [own for own in spoken if own[0].id.startswith(kinds) and random.random() < COPY_SHARE]
    system = speech.system
    for _ in range(ROUNDS):
        placed = {u.id: found for own in clean for u, found in refined(system, speech.lexicon, own, clips)}
        speakers = []
        for own in clean + copies:
            originals = ((u, placed.get(u.id.split("-", 1)[1] if u.id.startswith(kinds) else u.id)) for u in own)
            pairs = [(u.cepstra, found[0].alignment(found[1], len(u.cepstra))) for u, found in originals if found]
            speakers.append(Speaker(*map(list, zip(*pairs))))
        system = replace(trained(system, speakers), lag=0.0)
    return system


def refined(
    system: System, lexicon: Lexicon, utterances: list[Spoken], clips: dict[str, Clip]
) -> Iterator[tuple[Spoken, tuple[Refinement, Floats]]]:
    """One speaker's utterances, each with its boundaries in ticks."""
    speaker, rate = (
        Speaker([u.cepstra for u in utterances], [u.alignment for u in utterances]),
        system.front_end.sample_rate,
    )
    transform = fit_transform(
        system.hmm, system.gmm, speaker.features(system.front_end), speaker.occupancy(system.hmm), None, 3
    )
    for utterance in utterances:
        features, loudness = system.front_end.features(utterance.cepstra, transform), BandEnergies(rate)
        list(loudness.watch(stream_audio(clips[utterance.id], rate)))
        if timing := match_broadly(system, lexicon, utterance.words, features, np.zeros(len(features), bool)):
            refinement = Refinement(system, timing, features, loudness.bands())
            yield utterance, (refinement, refinement.ticks(None))


def trained(system: System, speakers: list[Speaker]) -> System:
    """LDA, a tree, MLLT, and Gaussians without and with fMLLR, as in stage 4 but with no realigning."""
    hmm, alignments = system.hmm, [alignment for own in speakers for alignment in own.alignments]
    spliced = ((np.concatenate([splice(cepstra, SPLICE) for cepstra in own.cepstra]), own) for own in speakers)
    first, *others = (LdaStats.of(frames, own.occupancy(hmm).states, hmm.states) for frames, own in spliced)
    front_end = replace(system.front_end, projection=estimate_lda(sum(others, first), DIMENSIONS))
    features = np.concatenate([own.features(front_end) for own in speakers])
    contexts = np.concatenate([contexts_of(alignment, hmm.phones) for alignment in alignments])
    tying, gmm = build_tree(ContextStats.of(contexts, features), hmm.phones, STATES, LEAST_FRAMES)
    durations = [DurationStats.of(alignment, hmm.phones) for alignment in alignments]
    hmm = replace(hmm, tying=tying).with_durations(sum(durations[1:], durations[0]))
    occupancy = Occupancy.of_path(tying.ravel()[contexts])
    for _ in range(2):
        stats = MlltStats(GmmStats.of(gmm, features, occupancy), TransformStats.of(gmm, features, occupancy))
        matrix = estimate_mllt(gmm, stats).astype(np.float32)
        front_end, features = replace(front_end, projection=front_end.projection @ matrix.T), features @ matrix.T
        gmm = grown(rotated(gmm, matrix), features, occupancy, gmm.states, 1)
    unadapted, parts = grown(gmm, features, occupancy, GAUSSIANS // 3, 7), []
    for own in speakers:
        raw = own.features(front_end)
        parts.append(apply_transform(raw, fit_transform(hmm, unadapted, raw, own.occupancy(hmm), None, 2)))
    adapted = grown(unadapted.collapsed, np.concatenate(parts), occupancy, GAUSSIANS, 12)
    return replace(system, front_end=front_end, hmm=hmm, gmm=adapted, adapter=Adapter(unadapted, adapted))


def grown(gmm: Gmm, features: Floats, occupancy: Occupancy, gaussians: int, iterations: int) -> Gmm:
    """The last three iterations split nothing."""
    for iteration in range(1, iterations + 1):
        stats = GmmStats.of(gmm, features, occupancy)
        frames, gmm = gmm.per_state(stats.occupancy), ml_update(gmm, stats, VARIANCE_PRIOR)
        if iteration <= iterations - 3:
            gmm = split(
                gmm, frames, gmm.states + round((gaussians - gmm.states) * min(iteration / (iterations - 4), 1))
            )
    return gmm

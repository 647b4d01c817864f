#!/usr/bin/env python3
"""Stage 4: learn LDA and MLLT, then train on speaker-adapted features (fMLLR).

Reads   exp/tied/final.h5, exp/tied/ali.*.h5
Writes  exp/sat/final.h5, exp/sat/ali.*.h5, exp/sat/fmllr.*.h5
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from dataclasses import replace

import numpy as np

from acrf.features.front_end import splice
from acrf.gmm.estimation import GmmStats
from acrf.gmm.transforms import LdaStats, MlltStats, TransformStats, estimate_lda, estimate_mllt, rotated
from acrf.io.archive import writing_archive
from acrf.pipeline.jobs import Shards
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.system.adaptation import fit_transform
from acrf.system.model import Adapter
from acrf.training.gmm import (
    coarse_gmm,
    current_system,
    gaussians_for,
    realign,
    reestimate,
    tie_states,
    update_system,
)
from acrf.training.mixtures import train_mixtures
from acrf.training.speech import Speech

STEP = Step("sat", settings=("sat",), after=("tied",))
ADAPTING = (3, 7, 13, 20)  # the iterations that start with new transforms


def main(stage: Stage) -> None:
    settings = stage.settings.sat
    gaussians = gaussians_for(stage, settings)
    stage.inherit("final", "ali")

    stage.once("lda", learn_lda, stage)
    stage.once("lda-tree", tie_states, stage, settings)
    rotating = range(0, settings.mllt_iterations + 1, 2)
    for span in stage.spans("mllt", settings.mllt_iterations, rotating):
        if span[0] in rotating:
            learn_mllt(stage)
        reestimate(stage, settings, [at / settings.mllt_iterations for at in span], gaussians // 2)
    stage.once("mllt-align", renew_alignments, stage)

    stage.once("fmllr", learn_transforms, stage)
    stage.once("sat-tree", tie_states, stage, settings)
    realigning = range(0, settings.iterations + 1, settings.realign_every) if settings.realign_every else ()
    for span in stage.spans("sat", settings.iterations, [*realigning, *ADAPTING]):
        if span[0] in realigning:
            realign(stage)
        if span[0] in ADAPTING:
            learn_transforms(stage)
        reestimate(stage, settings, [at / settings.iterations for at in span], gaussians)
    stage.once("align", renew_alignments, stage)
    stage.once("first-pass", train_first_pass, stage)


def renew_alignments(stage: Stage) -> None:
    if stage.settings.sat.realign_every:
        realign(stage)


def learn_lda(stage: Stage) -> None:
    settings = stage.settings.sat
    stats = stage.accumulate(accumulate_lda, Speech.of(stage), settings.splice)
    projection = estimate_lda(stats, settings.dimensions)
    update_system(stage, front_end=replace(current_system(stage).front_end, projection=projection))


def accumulate_lda(shard: int, speech: Speech, context: int) -> LdaStats:
    hmm = speech.system.hmm
    stats = LdaStats.of(np.zeros((0, speech.system.front_end.width * (2 * context + 1))), np.zeros(0), hmm.states)
    for speaker in speech.speakers(shard):
        if speaker.aligned:
            frames = np.concatenate([splice(utterance.cepstra, context) for utterance in speaker.aligned])
            stats += LdaStats.of(frames, speaker.occupancy(hmm).states, hmm.states)
    return stats


def learn_mllt(stage: Stage) -> None:
    system, speech = current_system(stage), Speech.of(stage)
    matrix = estimate_mllt(system.gmm, stage.accumulate(accumulate_mllt, speech))
    projection = (system.front_end.projection @ matrix.T).astype(np.float32)
    update_system(stage, front_end=replace(system.front_end, projection=projection), gmm=rotated(system.gmm, matrix))


def accumulate_mllt(shard: int, speech: Speech) -> MlltStats:
    system = speech.system
    gaussians, frames = GmmStats.empty(system.gmm), []
    for speaker in speech.speakers(shard):
        features, occupancy = speaker.frames(), speaker.occupancy(system.hmm)
        gaussians.add(system.gmm, features, occupancy)
        frames.append(TransformStats.of(system.gmm, features, occupancy))
    return MlltStats(gaussians, sum(frames[1:], frames[0]))


def learn_transforms(stage: Stage) -> None:
    speech = Speech.of(stage)
    stage.run(estimate_transforms, speech, stage.new_shards("fmllr"))


def estimate_transforms(shard: int, speech: Speech, output: Shards) -> None:
    hmm, gmm = speech.system.hmm, speech.system.gmm
    with writing_archive(output[shard], "transforms") as archive:
        for speaker in speech.speakers(shard):
            raw, start = speaker.frames(adapted=False), speaker.utterances[0].transform
            archive.add(speaker.key, transform=fit_transform(hmm, gmm, raw, speaker.occupancy(hmm), start, 1))


def train_first_pass(stage: Stage) -> None:
    """A smaller model of the same states on unadapted features, to get a new speaker's first transcript."""
    adapted = current_system(stage).gmm
    update_system(stage, gmm=coarse_gmm(stage))
    unadapted = replace(Speech.of(stage), transforms=None)
    gmm, _ = train_mixtures(stage, unadapted, [0] * 3, stage.settings.sat.variance_prior)
    update_system(stage, gmm=adapted, adapter=Adapter(gmm, adapted))

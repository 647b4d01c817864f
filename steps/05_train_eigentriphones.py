#!/usr/bin/env python3
"""Stage 5: give each seen triphone means of its own, by cluster-based eigentriphones.

Reads   exp/sat/final.h5, exp/sat/ali.*.h5, exp/sat/fmllr.*.h5 (exp/tied if stage 4 is switched off)
Writes  exp/eigen/final.h5, exp/eigen/ali.*.h5
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

import numpy as np

from acrf.errors import AcrfError
from acrf.gmm.eigentriphones import EigenOptions, Eigentriphones, estimate
from acrf.gmm.estimation import GmmStats
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import NON_SPEECH
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.training.gmm import count_triphones, current_system, realign, update_system
from acrf.training.speech import Speech

STEP = Step("eigen", settings=("eigen",), after=("sat", "tied"))


def main(stage: Stage) -> None:
    settings = stage.settings.eigen
    options = EigenOptions(
        settings.beta,
        settings.keep,
        settings.variance_threshold,
        settings.weight_threshold,
        settings.basis,
        settings.weighted_pca,
        settings.correlation,
    )
    stage.inherit("final", "ali", "fmllr")
    stage.once("clone", clone_triphones, stage)
    for iteration in stage.iterations("train", settings.iterations):
        if iteration > 1:
            realign(stage)
        system = current_system(stage)
        assert system.eigentriphones
        stats = stage.accumulate(accumulate_members, Speech.of(stage))
        model = estimate(system.eigentriphones, system.hmm, system.gmm, stats, options)
        stage.report(
            log_likelihood=stats.log_likelihood, members=len(model.members), eigentriphones=int(model.ranks.sum())
        )
        stage.record.notes["megabytes"] = (model.bases.nbytes + model.coefficients.nbytes) / 1e6
        update_system(stage, eigentriphones=model)


def clone_triphones(stage: Stage) -> None:
    """Each speech triphone seen often enough starts as a copy of its tied states."""
    hmm = current_system(stage).hmm
    if stage.settings.eigen.basis == "model" and hmm.states != hmm.phones * POSITIONS:
        raise AcrfError(f"exp/{stage.source}: eigen.basis=model needs monophones. Run this step with --source mono.")
    counts = stage.accumulate(count_triphones, Speech.of(stage)).spoken.ravel()
    seen = np.flatnonzero(counts >= stage.settings.eigen.mean_threshold)
    seen = seen[seen // hmm.phones % hmm.phones >= len(NON_SPEECH)]
    contexts = (seen[:, None] * POSITIONS + np.arange(POSITIONS)).ravel()
    members = Eigentriphones.cloned(hmm, contexts, np.repeat(counts[seen], POSITIONS))
    update_system(stage, eigentriphones=members, acrf=None)


def accumulate_members(shard: int, speech: Speech) -> GmmStats:
    hmm, gmm = speech.system.untied
    stats = GmmStats.empty(gmm)
    for speaker in speech.speakers(shard):
        stats.add(gmm, speaker.frames(), speaker.occupancy(hmm))
    return stats

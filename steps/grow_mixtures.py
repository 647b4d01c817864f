#!/usr/bin/env python3
"""Retrain a system by maximum likelihood, with the same number of Gaussians in every state.

Reads   exp/mono/final.h5 and its alignments, which stay as they are; or those of --source
Writes  exp/mixtures/final.h5
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

import numpy as np

from acrf.gmm.estimation import merge, ml_update, split_evenly
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.training.gmm import accumulate_ml, current_system, update_system
from acrf.training.speech import Speech

STEP = Step("mixtures", settings=("mixtures",), after=("mono",))


def main(stage: Stage) -> None:
    settings, notes = stage.settings.mixtures, stage.record.notes
    stage.inherit("final", "ali", "fmllr")
    stage.once("start", start, stage)
    for iteration in stage.iterations("train", (max(notes["doublings"], 1) * settings.iterations) + 1):
        before = current_system(stage).gmm
        stats = stage.accumulate(accumulate_ml, Speech.of(stage), "viterbi")
        gmm = ml_update(before, stats, stage.settings.mono.variance_prior)
        if (iteration - 1) / settings.iterations in range(notes["doublings"]):
            gmm = split_evenly(gmm, before.per_state(stats.occupancy), settings.per_state, stage.settings.mono.seed)
        stage.report(log_likelihood=stats.log_likelihood, gaussians=len(gmm.weights))
        update_system(stage, gmm=gmm)


def start(stage: Stage) -> None:
    """From one Gaussian a state, if any state has too many."""
    gmm, wanted = current_system(stage).gmm, stage.settings.mixtures.per_state
    if gmm.sizes.max() > wanted:
        gmm = merge(gmm, np.ones(gmm.states), gmm.states)
    stage.record.notes["doublings"] = int(np.ceil(np.log2(wanted / gmm.sizes.max())))
    update_system(stage, gmm=gmm, eigentriphones=None, acrf=None)

#!/usr/bin/env python3
"""Stage 6: sharpen the Gaussians by minimum phone error training.

Reads   exp/eigen/final.h5, exp/eigen/ali.*.h5, exp/eigen/fmllr.*.h5
Writes  exp/mpe/final.h5, exp/mpe/lattices.*.h5

Statistics are pooled by cluster, so the tied Gaussians move and each triphone keeps its offset from them.
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from acrf.gmm.ebw import ebw_update
from acrf.io import store
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.system.model import System
from acrf.training.discriminative import train_discriminatively
from acrf.training.gmm import coarse_gmm, current_system, phone_graph
from acrf.training.mpe import accumulate_mpe, make_phone_lattices, measure_mpe
from acrf.training.speech import Speech

STEP = Step("mpe", settings=("mpe",), after=("eigen", "sat", "tied"))


def main(stage: Stage) -> None:
    settings = stage.settings.mpe
    stage.inherit("final", "ali", "fmllr")
    stage.once("lattices", make_lattices, stage)
    train_discriminatively(
        stage,
        settings.iterations,
        "expected_accuracy",
        lambda: stage.accumulate(accumulate_mpe, Speech.of(stage), stage.shards("lattices"), settings),
        lambda gmm, stats: ebw_update(gmm, stats, settings.tau, settings.e),
        lambda: stage.total(measure_mpe, Speech.of(stage), stage.shards("lattices"), settings),
    )
    stage.keep_only("final", "ali", "fmllr", "graph", "lattices")


def make_lattices(stage: Stage) -> None:
    """A weak model of phones leaves many errors to learn from, which a word model would hide.

    A coarse GMM finds the same rivals, and the real one then scores them.
    """
    settings, system = stage.settings.mpe, current_system(stage)
    store.save(stage.new_file("coarse"), System(system.front_end, system.hmm, coarse_gmm(stage)))
    store.save(stage.new_file("graph"), phone_graph(stage, settings.lm_order))
    speech = Speech.of(stage, model=stage.file("coarse"))
    stage.run(make_phone_lattices, speech, stage.file("graph"), stage.new_shards("lattices"), settings)

#!/usr/bin/env python3
"""Stage 3: tie cross-word triphone states with a decision tree, and train them.

Reads   exp/mono/final.h5, exp/mono/ali.*.h5
Writes  exp/tied/final.h5, exp/tied/ali.*.h5
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.training.gmm import gaussians_for, realign, reestimate, tie_states

STEP = Step("tied", settings=("tied",), after=("mono",))


def main(stage: Stage) -> None:
    settings = stage.settings.tied
    stage.inherit("final", "ali")
    stage.once("tree", tie_states, stage, settings)
    realigning = range(0, settings.iterations + 1, settings.realign_every)
    for span in stage.spans("train", settings.iterations, realigning):
        if span[0] in realigning:
            realign(stage)
        reestimate(stage, settings, [at / settings.iterations for at in span], gaussians_for(stage, settings))
    stage.once("align", realign, stage)

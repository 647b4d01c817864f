#!/usr/bin/env python3
"""Turn an HMM into a CRF with exponential-family activations, and train it by approximate iterative scaling.

Reads   exp/mmi/final.h5 and its alignments; or those of --source
Writes  exp/hcrf/final.h5, whose "Gaussians" are no longer densities
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from acrf.crf.hcrf import ConditionalStats, ais_update
from acrf.gmm.mixtures import Gmm
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.training.discriminative import train_discriminatively
from acrf.training.mmi import accumulate_conditional, count_denominator
from acrf.training.speech import Speech

STEP = Step("hcrf", settings=("hcrf",), after=("mmi",))


def main(stage: Stage) -> None:
    settings = stage.settings.hcrf
    stage.inherit("final", "ali", "fmllr")
    stage.once("denominator", count_denominator, stage)

    def accumulate() -> ConditionalStats:
        return stage.accumulate(accumulate_conditional, Speech.of(stage), stage.file("counts"), settings.acoustic_scale)

    def update(gmm: Gmm, stats: ConditionalStats) -> Gmm:
        # D of eq. 5.3.8. The model's exponent is the scale times λ, so that is what the step applies to.
        slowing = settings.e * stats.numerator.mass * settings.acoustic_scale
        return ais_update(gmm, stats, slowing, settings.smoothing)

    train_discriminatively(stage, settings.iterations, "criterion", accumulate, update)
    stage.keep_only("final", "ali", "fmllr")

#!/usr/bin/env python3
"""Turn an HMM into a CRF with exponential-family activations, and train it by approximate iterative scaling.

Reads   exp/mmi/final.h5 and its alignments; or those of --source
Writes  exp/hcrf/final.h5, whose "Gaussians" are no longer densities
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from acrf.crf.hidden import ais_update
from acrf.io import store
from acrf.pipeline.mmi_training import accumulate_conditional
from acrf.pipeline.speech import Speech
from acrf.pipeline.stage import Stage, Step
from acrf.pipeline.training import count_triphones, current_system, update_system

STEP = Step("hcrf", settings=("hcrf",), after=("mmi",))


def main(stage: Stage) -> None:
    settings = stage.settings.hcrf
    stage.inherit("final", "ali", "fmllr")
    for _ in stage.iterations("denominator", 1):
        store.save(stage.new_file("counts"), stage.accumulate(count_triphones, Speech.of(stage)))
    for _ in stage.iterations("train", settings.iterations):
        speech, scale = Speech.of(stage), settings.acoustic_scale
        stats = stage.accumulate(accumulate_conditional, speech, stage.file("counts"), scale)
        slowing = settings.e * stats.numerator.mass  # eq. 5.3.8
        stage.report(criterion=stats.totals[0] / stats.totals[1], slowing=slowing)
        # The model's exponent is scale * λ, so that is what the step applies to.
        gmm = ais_update(current_system(stage).gmm, stats, slowing * scale, settings.smoothing)
        update_system(stage, gmm=gmm, acrf=None)
    stage.keep_only("final", "ali", "fmllr")

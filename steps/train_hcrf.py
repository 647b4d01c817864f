#!/usr/bin/env python3
"""Turn an HMM into a CRF with exponential-family activations, and train it by approximate iterative scaling.

Reads   exp/mmi/final.h5 and its alignments; or those of --source
Writes  exp/hcrf/final.h5, whose "Gaussians" are no longer densities
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from acrf.crf.hcrf import ais_update
from acrf.io import store
from acrf.pipeline.stage import Stage, Step
from acrf.training.gmm import count_triphones, current_system, has_gained, update_system
from acrf.training.mmi import accumulate_conditional
from acrf.training.speech import Speech

STEP = Step("hcrf", settings=("hcrf",), after=("mmi",))


def main(stage: Stage) -> None:
    settings = stage.settings.hcrf
    stage.inherit("final", "ali", "fmllr")
    for _ in stage.iterations("denominator", 1):
        store.save(stage.new_file("counts"), stage.accumulate(count_triphones, Speech.of(stage)))
    for _ in stage.iterations("train", settings.iterations):
        if stage.record.notes.get("overshot"):
            break
        stats = stage.accumulate(
            accumulate_conditional, Speech.of(stage), stage.file("counts"), settings.acoustic_scale
        )
        if has_gained(stage, "criterion", stats.totals[0] / stats.totals[1], 0.002):
            # D of eq. 5.3.8. The model's exponent is the scale times λ, so that is what the step applies to.
            slowing = settings.e * stats.numerator.mass * settings.acoustic_scale
            update_system(
                stage, gmm=ais_update(current_system(stage).gmm, stats, slowing, settings.smoothing), acrf=None
            )
    stage.keep_only("final", "ali", "fmllr")

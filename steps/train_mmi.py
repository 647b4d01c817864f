#!/usr/bin/env python3
"""Sharpen the Gaussians by maximum mutual information, with the extended Baum-Welch update.

Reads   exp/sat/final.h5 and its alignments; or those of --source
Writes  exp/mmi/final.h5
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from acrf.gmm.ebw import ebw_update
from acrf.io import store
from acrf.pipeline.stage import Stage, Step
from acrf.training.gmm import count_triphones, current_system, has_gained, update_system
from acrf.training.mmi import accumulate_mmi
from acrf.training.speech import Speech

STEP = Step("mmi", settings=("mmi",), after=("sat", "tied"))


def main(stage: Stage) -> None:
    settings = stage.settings.mmi
    stage.inherit("final", "ali", "fmllr")
    for _ in stage.iterations("denominator", 1):
        store.save(stage.new_file("counts"), stage.accumulate(count_triphones, Speech.of(stage)))
    for _ in stage.iterations("train", settings.iterations):
        if stage.record.notes.get("overshot"):
            break
        stats = stage.accumulate(accumulate_mmi, Speech.of(stage), stage.file("counts"), settings.acoustic_scale)
        if has_gained(stage, "criterion", stats.totals[0] / stats.totals[1], 0.002):
            update_system(stage, gmm=ebw_update(current_system(stage).gmm, stats, settings.tau, settings.e), acrf=None)
    stage.keep_only("final", "ali", "fmllr")

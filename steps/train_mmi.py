#!/usr/bin/env python3
"""Sharpen the Gaussians by maximum mutual information, with the extended Baum-Welch update.

Reads   exp/sat/final.h5 and its alignments; or those of --source
Writes  exp/mmi/final.h5
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from acrf.gmm.ebw import ebw_update
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.training.discriminative import train_discriminatively
from acrf.training.mmi import accumulate_mmi, count_denominator
from acrf.training.speech import Speech

STEP = Step("mmi", settings=("mmi",), after=("sat", "tied"))


def main(stage: Stage) -> None:
    settings = stage.settings.mmi
    stage.inherit("final", "ali", "fmllr")
    stage.once("denominator", count_denominator, stage)
    train_discriminatively(
        stage,
        settings.iterations,
        "criterion",
        lambda: stage.accumulate(accumulate_mmi, Speech.of(stage), stage.file("counts"), settings.acoustic_scale),
        lambda gmm, stats: ebw_update(gmm, stats, settings.tau, settings.e),
    )
    stage.keep_only("final", "ali", "fmllr")

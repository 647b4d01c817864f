"""Leave out of a shipped model's training the utterances that align badly.

Reads   exp/sat/
Writes  exp/sifted/final.h5, exp/sifted/ali.*.h5, exp/sifted/fmllr.*.h5

Their text is not what was read, or the rules for spelling it out have failed.
"""

import numpy as np

from acrf.pipeline.stage import Stage, say
from acrf.pipeline.step import Step
from acrf.training.speech import Speech
from acrf.training.transcript_check import drop_alignments, measure_mismatch

STEP = Step("sifted", after=("sat",))
DEVIATIONS = 2.5  # above the median mismatch


def main(stage: Stage) -> None:
    stage.inherit("final", "ali", "fmllr")
    stage.once("sift", sift, stage)


def sift(stage: Stage) -> None:
    speech = Speech.of(stage)
    scores = {key: score for found in stage.run(measure_mismatch, speech) for key, score in found.items() if score}
    values = np.array(list(scores.values()))
    median = np.median(values)
    limit = median + DEVIATIONS * 1.4826 * np.median(np.abs(values - median))
    dropped = {key for key, score in scores.items() if score > limit}
    stage.run(drop_alignments, speech, stage.new_shards("ali"), dropped)
    say(f"  {len(dropped)} of {len(scores)} utterances are left out")

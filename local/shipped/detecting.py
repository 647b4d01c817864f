"""Train a shipped model's speech detector, on its speech among real noise and music as well as synthetic sounds.

Reads   exp/sat/, or that of --source; the audio, and the sounds of sounds/
Writes  exp/detector/detector.h5
"""

from functools import partial

from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.training.vad import train_detector
from shipped.degrading import real_or_synthetic

STEP = Step("detector", after=("sat",))
SECONDS = 5000  # of speech


def main(stage: Stage) -> None:
    stage.inherit("final", "ali")
    stage.once("detector", train_detector, stage, partial(real_or_synthetic, stage.work.root / "sounds"), SECONDS)
    stage.keep_only("detector")

"""Train a shipped model's spectral network on whole phone sequences, by boosted MMI.

Reads   exp/pretrained/; the audio, and the sounds of sounds/
Writes  exp/sequences/final.h5
"""

from dataclasses import replace

import numpy as np

from acrf.network.batches import chunked
from acrf.network.criteria import FrameCriterion
from acrf.network.tdnn import Network
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.training.examples import frame_counts, shuffled_examples
from acrf.training.gmm import current_system, training_hours, update_system
from acrf.training.sequences import sequence_chunks, sequence_criterion, sequence_trained
from shipped.hearing import hear_epoch

STEP = Step("sequences", settings=("network",), after=("pretrained",))
EPOCH = 1000  # for its conditions, which are those of no epoch of pretraining


def main(stage: Stage) -> None:
    stage.inherit("final", "ali")
    stage.once("mmi", train, stage)
    stage.keep_only("final")


def train(stage: Stage) -> None:
    system = current_system(stage)
    assert system.acrf and system.spectral
    heard = hear_epoch(stage, EPOCH, stage.settings.network.sequence_share)
    criterion = sequence_criterion("mmi", heard, system.hmm, FrameCriterion(system.spectral.log_priors))
    random = np.random.default_rng(EPOCH)
    shape = sequence_chunks(training_hours(stage))
    chunks = chunked(shuffled_examples(heard, [], system.hmm, 1.0, random), *shape, random)
    steps = sum(sum(frame_counts(path)) for path in heard) / (2 * np.prod(shape))
    (network,) = sequence_trained(stage, [system.spectral], chunks, criterion, steps, random)
    assert isinstance(network, Network)
    stage.check_finite("network", network.parameters)
    update_system(stage, acrf=replace(system.acrf, spectral=network))

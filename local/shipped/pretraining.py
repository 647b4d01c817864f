"""Train a shipped model's spectral network, on speech that is degraded afresh for every epoch.

Reads   exp/acrf/, exp/shortlists/dev.*.h5, exp/filterbanks/dev.*.h5; the audio, and the sounds of sounds/
Writes  exp/pretrained/final.h5

It starts from the network in the work directory's start.h5, if there is one.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.arrays import Floats
from acrf.crf.denominator import ContextCounts
from acrf.features.filterbank import FILTERS
from acrf.io import store
from acrf.io.archive import Archive
from acrf.network import sgd
from acrf.network.criteria import FrameCriterion
from acrf.network.tdnn import Network, Shape
from acrf.network.transfer import with_new_states
from acrf.pipeline.jobs import load_cached
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.system.model import System
from acrf.training.examples import shuffled_examples
from acrf.training.gmm import count_triphones, current_system, training_hours, update_system
from acrf.training.network import strides_of
from acrf.training.replicas import FrameLesson, replicas_for, train_epoch
from acrf.training.speech import Speech
from shipped.hearing import frames_in_epoch, hear_epoch

STEP = Step("pretrained", settings=("network",), after=("acrf",), needs=lambda _: ["shortlists", "filterbanks"])
CHUNKS = (288, 8)
WEIGHT_DECAY = 0.1
STARTING_FRAMES = 500_000  # from which a pretrained network's new last layer is estimated


def main(stage: Stage) -> None:
    stage.inherit("final", "ali")
    settings, system = stage.settings.network, current_system(stage)
    assert system.acrf
    speech = Speech.of(stage)
    counts: ContextCounts = stage.accumulate(count_triphones, speech)
    criterion = FrameCriterion(counts.log_priors(system.hmm))
    frames = sum(stage.run(frames_in_epoch, speech, stage.work.root))
    replicas = settings.replicas or replicas_for(training_hours(stage))
    lesson = FrameLesson(
        settings,
        system.hmm,
        criterion,
        CHUNKS,
        steps=settings.spectral_epochs * frames / (2 * np.prod(CHUNKS)) / replicas,
        decay=WEIGHT_DECAY,
        replicas=replicas,
        columns=slice(None),
        spectral=True,
        has_gaps=True,
    )
    stage.once("start", start, stage, criterion, frames)
    for epoch in stage.iterations("epoch", settings.spectral_epochs):
        heard = hear_epoch(stage, epoch)
        optimiser = train_epoch(stage, lesson, heard, frames, np.random.default_rng(epoch), "spectral")
        network = Network(optimiser.averaged, criterion.log_priors, optimiser.strides, spectral=True)
        stage.check_finite("network", network.parameters)
        store.save(stage.new_file("spectral"), network)
        fit, count = stage.total(fit_to_dev, stage.work.exp, stage.file("spectral"), speech.model, part="dev")
        stage.report(dev_state_log_probability=fit / count)
    network = store.load(stage.file("spectral"), Network)
    update_system(stage, acrf=replace(system.acrf, spectral=network), filterbanks=FILTERS)
    stage.keep_only("final", "ali")


def start(stage: Stage, criterion: FrameCriterion, frames: float) -> None:
    settings, system = stage.settings.network, current_system(stage)
    assert system.acrf
    gaussians, hmm = system.acrf.codebook.width, system.hmm
    if (path := stage.work.root / "start.h5").exists():
        heard = hear_epoch(stage, 0, min(STARTING_FRAMES / frames, 1.0))
        examples = shuffled_examples(heard, [], hmm, 1.0, np.random.default_rng(0))
        network = with_new_states(store.load(path, Network), examples, hmm.monophone_states, criterion.log_priors)
        network = replace(network, parameters=network.parameters | {"embedding": np.zeros((gaussians, 0), np.float32)})
    else:
        shape = Shape(
            FILTERS, gaussians, 0, settings.hidden, settings.layers, settings.rank, hmm.states, settings.narrow
        )
        network = Network.initial(shape, criterion.log_priors, strides_of(settings))
    store.save(stage.new_file("optimiser"), sgd.Optimiser.start(network))


def fit_to_dev(shard: int, exp: Path, network_path: Path, system_path: Path) -> Floats:
    """The summed log posterior of the states in dev, and the number of frames."""
    network, hmm = load_cached(network_path, Network), load_cached(system_path, System).hmm
    totals = np.zeros(2)
    with Archive(exp / f"shortlists/dev.{shard}.h5") as aligned, Archive(exp / f"filterbanks/dev.{shard}.h5") as heard:
        for key, entry in aligned.items():
            scores = network.scores(heard[key]["features"]) + network.log_priors
            scores -= scores.max(axis=1, keepdims=True)
            right = scores[np.arange(len(scores)), hmm.states_of(entry["alignment"])]
            totals += (right - np.log(np.exp(scores).sum(axis=1))).sum(), len(scores)
    return totals

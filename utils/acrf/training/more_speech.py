"""Letting the ACRF's tied-state parts learn from speech that comes after training, such as a dev set."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.network import sgd
from acrf.network.batches import chunked, disturbed
from acrf.network.criteria import FrameCriterion
from acrf.network.tdnn import Network, is_spectral
from acrf.pipeline.stage import Stage
from acrf.system.model import Acrf
from acrf.training.climbing import climb
from acrf.training.examples import frame_counts, shuffled_examples
from acrf.training.gmm import current_system
from acrf.training.sequences import sequence_criterion, trained_together, unweighted, weighted

_CHUNKS = (192, 4)
_PASSES = 4
_RATE = 0.16  # of the peak rate


def with_more_speech(stage: Stage, acrf: Acrf, train: list[Path], more: list[Path]) -> Acrf:
    """The ACRF after a few slow passes over the archives of `more`, by the criterion that it was last trained with."""
    assert acrf.tied
    criterion = FrameCriterion(acrf.tied.log_priors)
    if names := stage.settings.network.sequence:
        by_sequence = sequence_criterion(names[-1], [*train, *more], current_system(stage).hmm, criterion)
        groups = (_trained(stage, group, by_sequence, train, more) for group in trained_together(acrf.parts))
        return acrf.with_parts([part for group in groups for part in group])
    return acrf.with_parts([_trained(stage, [part], criterion, train, more)[0] for part in acrf.parts])


def learn_from_more(stage: Stage, network: Network, train: list[Path], more: list[Path]) -> Network:
    """The network alone, frame by frame. Only copied recipes call this."""
    (trained,) = _trained(stage, [network], FrameCriterion(network.log_priors), train, more)
    return replace(network, parameters=trained.parameters)


def _trained(
    stage: Stage, models: Sequence[sgd.Model], criterion: sgd.Criterion, train: list[Path], more: list[Path]
) -> list[sgd.Model]:
    """`more` comes among twice as much of train, so that its speakers do not take over."""
    settings = stage.settings.network
    hmm = current_system(stage).hmm
    random = np.random.default_rng(0)
    lengths = [[frames for path in paths for frames in frame_counts(path)] for paths in (train, more)]
    share = min(2 * _PASSES * sum(lengths[1]) / sum(lengths[0]), 1.0)
    old = shuffled_examples(train, [], hmm, share, random, columns=models[0].columns)
    new = shuffled_examples(more * _PASSES, [], hmm, 1, random, columns=models[0].columns)
    turns = np.repeat([0, 1], [math.ceil(share * len(lengths[0])), _PASSES * len(lengths[1])])
    chunks = chunked((next((old, new)[turn]) for turn in random.permutation(turns)), *_CHUNKS, random)
    mixup = settings.mixup if isinstance(criterion, FrameCriterion) else 0.0  # a blend has no phone sequence
    spectral = is_spectral(models[0])
    batches = (disturbed(own, random, spectral=spectral, noise=settings.noise, mixup=mixup) for own in chunks)
    steps = (share * sum(lengths[0]) + _PASSES * sum(lengths[1])) / (2 * np.prod(_CHUNKS)) + 1

    def rate_at(step: int) -> float:
        return _RATE * settings.rate * max(1 - step / steps, 0.1)

    optimiser = sgd.Optimiser.start(*weighted(models))
    with closing(old), closing(new):
        climb(stage, optimiser, batches, criterion, rate_at=rate_at, decay=0.0, span=max(steps / 4, 1))
    stage.check_finite("network", optimiser.averaged)
    return unweighted(models, optimiser.averaged)

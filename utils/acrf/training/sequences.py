"""Sequence training of the ACRF's tied-state parts, as one CRF whose scores are the weighted sum of theirs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.arrays import Ints
from acrf.io.archive import Archive
from acrf.lanes import LANES
from acrf.lang.hmm import Hmm, phone_segments
from acrf.network.batches import Example, disturbed
from acrf.network.criteria import FrameCriterion, SequenceCriterion
from acrf.network.sgd import Model, Optimiser
from acrf.network.tables import Parameters
from acrf.network.tdnn import Network, is_spectral
from acrf.pipeline.stage import Stage
from acrf.search.phone_sequences import Denominator
from acrf.training.climbing import climb

_CHUNK = 192  # frames. The network reaches 30 each way, so most have all their context
_CHUNKS_AN_HOUR, _LEAST_CHUNKS = 5, 4  # in a batch: a small corpus needs more steps
_NETWORK_SHARE, _LINEAR_SHARE = 0.6, 0.45  # of the scores, when both are trained
_PHONES_A_HISTORY, _MOST_HISTORIES = 300, 2000  # for each 4-gram history; with more, it would learn the text by heart
_LEAK = 0.01
# Blunt scores and a boost keep wrong phones in the running, although the model makes few errors on what it has learnt.
_SCALE, _BOOST = 0.4, 0.3
_FRAME_WEIGHT = 0.03
_TOLERANCE = 3  # frames
_RATE = 0.55  # of the peak rate of training by frame


def sequence_chunks(hours: float) -> tuple[int, int]:
    """Frames in a chunk, and chunks in each of a step's two batches."""
    return _CHUNK, int(np.clip(round(_CHUNKS_AN_HOUR * hours), _LEAST_CHUNKS, LANES))


def sequence_criterion(name: str, paths: Iterable[Path], hmm: Hmm, frame: FrameCriterion) -> SequenceCriterion:
    """`name` is "mmi", "cml" or "mpe". The denominator is estimated from the alignments of those archives."""
    phones = np.concatenate([phones for path in paths for phones in _aligned_phones(path)])
    return SequenceCriterion(
        graph=Denominator.of(phones, hmm, min(len(phones) // _PHONES_A_HISTORY, _MOST_HISTORIES), _LEAK),
        monophone_states=hmm.monophone_states,
        scale=_SCALE,
        minimum_error=name == "mpe",
        frame=frame,
        frame_weight=_FRAME_WEIGHT,
        tolerance=_TOLERANCE,
        boost=_BOOST if name == "mmi" else 0.0,
    )


def _aligned_phones(path: Path) -> list[Ints]:
    with Archive(path, "shortlists") as archive:
        return [phone_segments(archive.some_of(key, ("alignment",))["alignment"])[0] for key in archive]


def sequence_trained(
    stage: Stage,
    models: Sequence[Model],
    chunks: Iterable[Example],
    criterion: SequenceCriterion,
    steps: float,
    random: np.random.Generator,
) -> list[Model]:
    """The models after one pass as one CRF, over chunks that make about so many `steps`."""
    settings = stage.settings.network
    # There is no mixup, since a blend has no phone sequence.
    batches = (disturbed(own, random, spectral=is_spectral(models[0]), noise=settings.noise) for own in chunks)

    def rate_at(step: int) -> float:
        """It holds for half the pass, and then falls in a line."""
        return _RATE * settings.rate * float(np.clip(2 * (1 - step / steps), 0.03, 1))

    optimiser = Optimiser.start(*weighted(models))
    value = climb(stage, optimiser, batches, criterion, rate_at=rate_at, decay=0.0, span=max(steps / 4, 1))
    stage.report(train_criterion=value)
    return unweighted(models, optimiser.averaged)


def trained_together(parts: Sequence[Model]) -> list[list[Model]]:
    """The spectral network is trained alone. It has other inputs, and is worth most where its errors are its own."""
    groups = ([part for part in parts if is_spectral(part) == alone] for alone in (False, True))
    return list(filter(None, groups))


def weighted(models: Sequence[Model]) -> list[Model]:
    """The models with their scores scaled, so that the sum is about as sharp as each was alone."""
    return [_scaled(model, model.parameters, _share(model, models)) for model in models]


def unweighted(models: Sequence[Model], parameters: Parameters) -> list[Model]:
    """The models with the `parameters` that their weighted sum has learnt, each at its own scale again."""
    return [_scaled(model, parameters, 1 / _share(model, models)) for model in models]


def _share(model: Model, models: Sequence[Model]) -> float:
    if len(models) == 1:
        return 1.0
    return _NETWORK_SHARE if isinstance(model, Network) else _LINEAR_SHARE


def _scaled(model: Model, parameters: Parameters, factor: float) -> Model:
    tables = {name: parameters[name] * np.float32(factor if "output" in name else 1) for name in model.parameters}
    return replace(model, parameters=tables)

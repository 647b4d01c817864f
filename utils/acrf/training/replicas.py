"""Frame-level training of the network as jobs: copies learn from different speech, and are averaged every so often.

That is how Kaldi spreads training (Povey, Zhang and Khudanpur 2015). Copies take fewer steps than one network would,
so they pay only on a large corpus. Their number follows the data and not the workers, and so does the result.
"""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acrf.io import store
from acrf.lang.hmm import Hmm
from acrf.network import sgd
from acrf.network.batches import Batch, Example, chunked, disturbed_batches
from acrf.network.criteria import FrameCriterion
from acrf.pipeline.jobs import Shards, available_cores
from acrf.pipeline.stage import Stage
from acrf.training.climbing import climb
from acrf.training.examples import frame_counts, shuffled_examples
from acrf.workdir.settings import NetworkSettings

_HOURS, _MOST = 12, 16  # of speech for each copy; copies
_MOST_FALL = 0.5  # of the criterion, from one epoch to the next
_ROUND_FRAMES = 300_000  # that a copy sees between two averages


def replicas_for(hours: float) -> int:
    return int(np.clip(hours // _HOURS, 1, _MOST))


def frame_chunks(hours: float) -> tuple[int, int]:
    """Frames in a chunk, and chunks in each of a step's two batches. A small corpus needs more steps."""
    return 192 if hours < 1 else 288, 4


@dataclass(frozen=True)
class FrameLesson:
    """How each copy is trained."""

    settings: NetworkSettings
    hmm: Hmm
    criterion: FrameCriterion
    chunks: tuple[int, int]
    steps: float  # in all epochs
    decay: float
    replicas: int
    columns: slice  # of the inputs
    spectral: bool
    has_gaps: bool

    @property
    def span(self) -> float:
        return max(self.steps / 15, 1)

    def rate_at(self, step: int) -> float:
        """Averaging allows a higher one."""
        return self.settings.rate * self.replicas**0.5 * sgd.falling(step / self.steps)

    def batches(self, chunks: Iterable[Example], random: np.random.Generator) -> Iterator[Batch]:
        noise, mixup = self.settings.noise, self.settings.mixup
        return disturbed_batches(
            chunks, random, spectral=self.spectral, has_gaps=self.has_gaps, noise=noise, mixup=mixup
        )


def train_epoch(
    stage: Stage, lesson: FrameLesson, paths: list[Path], frames: float, random: np.random.Generator, part: str
) -> sgd.Optimiser:
    """Take the stage's `optimiser` through archives of so many frames, and save it. `part` names it in the record."""
    if lesson.replicas > 1:
        optimiser, value = epoch_of_replicas(stage, lesson, paths, frames, random)
    else:
        optimiser = store.load(stage.file("optimiser"), sgd.Optimiser)
        examples = shuffled_examples(paths, [], lesson.hmm, 1.0, random, columns=lesson.columns)
        batches = lesson.batches(chunked(examples, *lesson.chunks, random), random)
        value = climb(
            stage, optimiser, batches, lesson.criterion, rate_at=lesson.rate_at, decay=lesson.decay, span=lesson.span
        )
    if (fall := stage.fall_in(f"{part} frame criterion", value)) > _MOST_FALL:
        stage.stop(f"the network's criterion fell by {fall:.1f} a frame")
    stage.report(train_criterion=value)
    store.save(stage.new_file("optimiser"), optimiser)
    return optimiser


def epoch_of_replicas(
    stage: Stage, lesson: FrameLesson, paths: list[Path], frames: float, random: np.random.Generator
) -> tuple[sgd.Optimiser, float]:
    """From the stage's `optimiser`, over archives of so many frames. Also returns the criterion's mean."""
    order = [paths[at] for at in random.permutation(len(paths)) if frame_counts(paths[at])]
    replicas = min(lesson.replicas, len(order))
    rounds = int(np.clip(frames / replicas // _ROUND_FRAMES, 1, len(order) // replicas))
    start, values = stage.file("optimiser"), []
    copies, threads = (
        Shards(stage.scratch("replica"), replicas),
        max(min(stage.workers, available_cores()) // replicas, 1),
    )
    for number in range(rounds):
        shares, seed = [order[number::rounds][own::replicas] for own in range(replicas)], int(random.integers(2**31))
        values += stage.run(train_replica, start, lesson, shares, seed, threads, copies, jobs=replicas)
        optimiser = sgd.Optimiser.mean(store.load(path, sgd.Optimiser) for path in copies)
        store.save(start := stage.scratch("mean.h5"), optimiser)
    return optimiser, float(np.mean(values))


def train_replica(
    job: int, start: Path, lesson: FrameLesson, shares: list[list[Path]], seed: int, threads: int, output: Shards
) -> float:
    optimiser, random = store.load(start, sgd.Optimiser), np.random.default_rng([seed, job])
    examples = shuffled_examples(shares[job], [], lesson.hmm, 1.0, random, columns=lesson.columns)
    chunks = chunked(examples, *lesson.chunks, random)
    with ThreadPoolExecutor(threads) as pool:
        value = sgd.train(
            optimiser, lesson.batches(chunks, random), lesson.criterion, lesson.rate_at, lesson.settings.dropout,
            lesson.decay, lesson.span, pool, threads,
        )  # fmt: skip
    store.save(output[job], optimiser)
    return value

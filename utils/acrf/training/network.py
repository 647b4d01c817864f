"""Epochs of stochastic-gradient training, for the ACRF's time-delay neural network."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.arrays import Floats
from acrf.crf.denominator import ContextCounts
from acrf.crf.shortlists import Codebook
from acrf.io import store
from acrf.io.archive import Archive, writing_archive
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import Lexicon
from acrf.lang.triphone_graph import transcript_graph
from acrf.network import sgd
from acrf.network.batches import Batch, Example, chunked, plain
from acrf.network.criteria import FrameCriterion, SequenceCriterion
from acrf.network.tdnn import Network, Shape
from acrf.pipeline.jobs import Shards, available_cores, load_cached
from acrf.pipeline.stage import Stage
from acrf.search.scores import ScoreTable
from acrf.search.viterbi import viterbi
from acrf.system.model import System
from acrf.training.examples import entries, frame_counts, shortlists_of, shuffled_examples
from acrf.training.gmm import current_system, training_hours
from acrf.training.replicas import FrameLesson, disturbed, epoch_of_replicas, frame_chunks, replicas_for

_SEQUENCE_CHUNKS, _MORE_CHUNKS = (72, 16), (192, 4)
_MOST_FALL = 0.5  # from one epoch to the next
_WEIGHT_DECAY = 0.15
_SEQUENCE_RATE = 0.12  # of the peak rate
_MORE_PASSES, _MORE_RATE = 4, 0.16  # over speech that comes after training; of the peak rate
_SEQUENCE_SCALE, _TRANSITION_SCALE, _FRAME_WEIGHT = 0.3, 0.1, 0.03


def _epochs_for(hours: float) -> int:
    """A small corpus needs more passes to get enough steps. The constants keep three hours at two, for speed."""
    return int(np.clip(round(3.5 / hours**0.5), 2, 4))


def _hidden_units_for(hours: float) -> int:
    """Weights, which go with the square of this, grow with the root of the data. Multiples of 64 suit BLAS."""
    return 64 * int(np.clip(round(3 * hours**0.25), 2, 12))


class NetworkTraining:
    """Works on the stage's files `optimiser` and `tied`."""

    def __init__(self, stage: Stage, train: dict[str, Shards], dev: Shards) -> None:
        self.stage, self.settings, self.train, self.dev = stage, stage.settings.network, train, dev
        self.epochs = self.settings.epochs or _epochs_for(training_hours(stage))
        self.hmm = current_system(stage).hmm
        self.counts = store.load(stage.file("counts"), ContextCounts)
        self.frame_criterion = FrameCriterion(self.counts.log_priors(self.hmm))

    def start(self, codebook: Codebook) -> None:
        settings, gaussians, dimensions = self.settings, codebook.width, current_system(self.stage).inputs
        hidden = settings.hidden or _hidden_units_for(training_hours(self.stage))
        shape = Shape(
            dimensions, gaussians, settings.embedding, hidden, settings.layers, settings.rank, self.hmm.states
        )
        strides = np.array([1, *settings.strides]).take(np.arange(settings.layers) + 1, mode="clip")
        network = Network.initial(shape, self.frame_criterion.log_priors, strides)
        store.save(self.stage.new_file("optimiser"), sgd.Optimiser.start(network))

    def frame_epoch(self, epoch: int) -> None:
        stage, random = self.stage, np.random.default_rng(epoch)
        replicas = self.settings.replicas or replicas_for(training_hours(stage))
        chunks = frame_chunks(training_hours(stage))
        # A step takes two batches, and each copy of train has about as many frames as train.
        steps = self.epochs * len(self.train) * self.counts.frames.sum() / (2 * np.prod(chunks)) / replicas
        lesson = FrameLesson(self.settings, self.hmm, self.frame_criterion, chunks, steps, _WEIGHT_DECAY, replicas)
        if replicas > 1:
            paths = [path for archives in self.train.values() for path in archives]
            optimiser, value = epoch_of_replicas(
                stage, lesson, paths, len(self.train) * self.counts.frames.sum(), random
            )
        else:
            optimiser = store.load(stage.file("optimiser"), sgd.Optimiser)
            batches = lesson.batches(self._chunks(chunks, 1.0, random), random)
            value = _climb(stage, optimiser, batches, self.frame_criterion, lesson.rate_at, lesson.decay, lesson.span)
        if (fall := stage.fall_in("frame criterion", value)) > _MOST_FALL:
            stage.stop(f"the network's criterion fell by {fall:.1f} a frame")
        self._keep(optimiser, value)

    def sequence_pass(self, number: int, name: str) -> None:
        graph, phones = self.counts.graph(self.hmm, _TRANSITION_SCALE), self.hmm.monophone_states // POSITIONS
        criterion = SequenceCriterion(
            graph, phones, _SEQUENCE_SCALE, name == "mpe", self.frame_criterion, _FRAME_WEIGHT
        )
        optimiser = sgd.Optimiser.start(store.load(self.stage.file("tied"), Network))
        random = np.random.default_rng([self.epochs, number])
        batches = map(plain, self._chunks(_SEQUENCE_CHUNKS, self.settings.sequence_share, random))
        rate = _SEQUENCE_RATE * self.settings.rate
        self._keep(optimiser, _climb(self.stage, optimiser, batches, criterion, lambda _: rate, 0.0, 100))

    def realign(self) -> None:
        stage = self.stage
        files = stage.file("tied"), stage.file("final"), stage.work.exp / "mfcc" / "lexicon.h5"
        for name, archives in self.train.items():
            stage.run(realign_examples, archives, *files, stage.new_shards(f"ali-{name}"))

    def _chunks(self, shape: tuple[int, int], share: float, random: np.random.Generator) -> Iterator[Example]:
        paths = [path for archives in self.train.values() for path in archives]
        realigned = [
            p for name in self.train if self.stage.has(f"ali-{name}") for p in self.stage.shards(f"ali-{name}")
        ]
        return chunked(shuffled_examples(paths, realigned, self.hmm, share, random), *shape, random)

    def _keep(self, optimiser: sgd.Optimiser, value: float) -> None:
        stage = self.stage
        stage.report(train_criterion=value)
        stage.check_finite("network", optimiser.averaged)
        store.save(stage.new_file("optimiser"), optimiser)
        network = Network(optimiser.averaged, self.frame_criterion.log_priors, optimiser.strides)
        store.save(stage.new_file("tied"), network)
        total, frames = stage.total(network_fit, self.dev, stage.file("tied"), stage.file("final"), part="dev")
        stage.report(dev_state_log_probability=total / max(frames, 1))


def learn_from_more(stage: Stage, network: Network, train: list[Path], more: list[Path]) -> Network:
    """A few slow passes over `more`, among twice as much of train, so that its speakers do not take over."""
    settings, hmm, random = stage.settings.network, current_system(stage).hmm, np.random.default_rng(0)
    lengths = [[frames for path in paths for frames in frame_counts(path)] for paths in (train, more)]
    share = min(2 * _MORE_PASSES * sum(lengths[1]) / sum(lengths[0]), 1.0)
    old, new = (
        shuffled_examples(train, [], hmm, share, random),
        shuffled_examples(more * _MORE_PASSES, [], hmm, 1, random),
    )
    turns = np.repeat([0, 1], [math.ceil(share * len(lengths[0])), _MORE_PASSES * len(lengths[1])])
    examples = (next((old, new)[turn]) for turn in random.permutation(turns))
    batches = (disturbed(chunks, settings, random) for chunks in chunked(examples, *_MORE_CHUNKS, random))
    steps = (share * sum(lengths[0]) + _MORE_PASSES * sum(lengths[1])) / (2 * np.prod(_MORE_CHUNKS)) + 1

    def rate_at(step: int) -> float:
        return _MORE_RATE * settings.rate * max(1 - step / steps, 0.1)

    optimiser = sgd.Optimiser.start(network)
    with closing(old), closing(new):
        _climb(stage, optimiser, batches, FrameCriterion(network.log_priors), rate_at, 0.0, max(steps / 4, 1))
    stage.check_finite("network", optimiser.averaged)
    return replace(network, parameters=optimiser.averaged)


def _climb(
    stage: Stage, optimiser: sgd.Optimiser, batches: Iterator[Batch], criterion: sgd.Criterion,
    rate_at: Callable[[int], float], decay: float, span: float,
) -> float:  # fmt: skip
    threads = min(stage.workers, available_cores())  # a cluster has more workers than this machine has cores
    started, serial = time.perf_counter(), time.thread_time()
    with ThreadPoolExecutor(threads) as pool:
        shown, dropout = stage.progress(batches, "batch"), stage.settings.network.dropout
        value = sgd.train(optimiser, shown, criterion, rate_at, dropout, decay, span, pool, threads)
    stage.count_as_shared(time.perf_counter() - started - (time.thread_time() - serial))
    return value


def network_fit(shard: int, dev: Shards, network_path: Path, system_path: Path) -> Floats:
    network, hmm, totals = load_cached(network_path, Network), load_cached(system_path, System).hmm, np.zeros(2)
    for entry in entries(dev[shard]):
        example = Example(entry["features"], entry["gaussians"], entry["posteriors"], hmm.states_of(entry["alignment"]))
        batch = plain(Example(*(column[:, None] for column in example)))
        scores = network.scores(batch.features[:, 0], batch.shortlists)
        totals += FrameCriterion(network.log_priors)(scores[:, None], batch)[0], len(scores)
    return totals


def realign_examples(
    shard: int, archives: Shards, network_path: Path, system_path: Path, lexicon_path: Path, output: Shards
) -> None:
    network, system = load_cached(network_path, Network), load_cached(system_path, System)
    lexicon, transitions = load_cached(lexicon_path, Lexicon), system.hmm.transitions * _TRANSITION_SCALE
    with Archive(archives[shard], "shortlists") as archive, writing_archive(output[shard], "alignments") as written:
        for key, entry in archive.items():
            graph = transcript_graph(entry["words"], lexicon, system.word_pause)
            scores = network.scores(entry["features"].astype(np.float32), shortlists_of(entry)) * _SEQUENCE_SCALE
            path = viterbi(graph, system.hmm.triphone_states(graph.triphones), transitions, ScoreTable(scores), 40.0)
            written.add(key, alignment=path.alignment if path else entry["alignment"])

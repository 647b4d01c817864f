"""Epochs of stochastic-gradient training, for the ACRF's tied-state parts: the factorised ACRF and the network."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf import old_names
from acrf.arrays import Floats, Ints
from acrf.crf.denominator import ContextCounts
from acrf.crf.shortlists import Codebook
from acrf.io import store
from acrf.io.archive import Archive, writing_archive
from acrf.lang.lexicon import Lexicon
from acrf.lang.triphone_graph import transcript_graph
from acrf.network import sgd
from acrf.network.batches import Example, chunked, plain
from acrf.network.criteria import FrameCriterion
from acrf.network.factorised import FactorisedCrf, FactorisedShape
from acrf.network.tdnn import Network, Shape
from acrf.network.transfer import with_inputs, with_new_states
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage
from acrf.search.scores import ScoreTable
from acrf.search.viterbi import viterbi
from acrf.system.model import System
from acrf.training.examples import entries, shortlists_of, shuffled_examples
from acrf.training.gmm import current_system, training_hours
from acrf.training.replicas import FrameLesson, frame_chunks, replicas_for, train_epoch
from acrf.training.sequences import (
    sequence_chunks,
    sequence_criterion,
    sequence_trained,
    trained_together,
)
from acrf.workdir.settings import NetworkSettings

_NARROWING = 6
_SPECTRAL_EPOCHS = 6  # from scratch
_TUNING_RATE = 0.8  # of the peak rate, for a network that has been pretrained
_TUNING_FRAMES = 200_000  # from which its new last layer is estimated
_WEIGHT_DECAY = 0.15
_LINEAR_EMBEDDING = 96
_LINEAR_RATE = 0.002
_MOST_SEQUENCE_FRAMES = 20_000_000  # in a pass, since it runs on one machine
_ALIGNING_SCALE, _TRANSITION_SCALE = 0.3, 0.1


def _epochs_for(hours: float) -> int:
    """A small corpus needs more passes to get enough steps."""
    return int(np.clip(round(5.2 / hours**0.5), 2, 4))


def _linear_epochs_for(hours: float) -> int:
    return int(np.clip(round(3.5 / hours**0.5) - 1, 1, 3))


def _hidden_units_for(hours: float) -> int:
    """Weights, which go with the square of this, grow with the root of the data. Multiples of 16 suit BLAS."""
    return 96 * int(np.clip(round(3 * hours**0.25), 2, 12))


def strides_of(settings: NetworkSettings) -> Ints:
    """One for each layer."""
    return np.array([1, *settings.strides]).take(np.arange(settings.layers) + 1, mode="clip")


class NetworkTraining:
    """Works on the stage's files `optimiser`, `factorised`, and `tied` and `spectral`, which are the networks."""

    def __init__(self, stage: Stage, train: dict[str, Shards], dev: Shards) -> None:
        self.stage, self.settings, self.train, self.dev = stage, stage.settings.network, train, dev
        self.epochs = self.settings.epochs or _epochs_for(training_hours(stage))
        self.linear_epochs = (
            max(self.epochs - 1, 1) if self.settings.epochs else _linear_epochs_for(training_hours(stage))
        )
        system = current_system(stage)
        self.hmm = system.hmm
        self._inputs = system.inputs - system.filterbanks
        self._spectral_inputs = system.filterbanks
        self.counts = store.load(stage.file("counts"), ContextCounts)
        self.frame_criterion = FrameCriterion(self.counts.log_priors(self.hmm))
        self._paths = [path for archives in train.values() for path in archives]
        self._frames = len(train) * self.counts.frames.sum()  # each copy has about as many as train

    def start(self, codebook: Codebook) -> None:
        self._start_network(codebook, self._inputs, self.settings.embedding)

    def start_spectral(self, codebook: Codebook) -> None:
        self._start_network(codebook, self._spectral_inputs, embedding=0)

    def start_pretrained(self, codebook: Codebook, network: Network) -> None:
        """Another model's spectral network, with a last layer for this system's states."""
        share = min(_TUNING_FRAMES / self._frames, 1.0)
        random = np.random.default_rng(0)
        examples = shuffled_examples(self._paths, [], self.hmm, share, random, columns=slice(self._inputs, None))
        network = with_inputs(network, self._spectral_inputs)
        network = with_new_states(network, examples, self.hmm.monophone_states, self.frame_criterion.log_priors)
        parameters = network.parameters | {"embedding": np.zeros((codebook.width, 0), np.float32)}
        store.save(self.stage.new_file("optimiser"), sgd.Optimiser.start(replace(network, parameters=parameters)))

    def _start_network(self, codebook: Codebook, inputs: int, embedding: int) -> None:
        settings = self.settings
        hidden = settings.hidden or _hidden_units_for(training_hours(self.stage))
        narrow = settings.narrow or (0 if settings.hidden else hidden // _NARROWING)
        shape = Shape(
            inputs, codebook.width, embedding, hidden, settings.layers, settings.rank, self.hmm.states, narrow
        )
        network = Network.initial(shape, self.frame_criterion.log_priors, strides_of(settings))
        store.save(self.stage.new_file("optimiser"), sgd.Optimiser.start(network))

    def start_linear(self, codebook: Codebook) -> None:
        settings = self.settings
        shape = FactorisedShape(
            gaussians=codebook.width,
            features=codebook.means.shape[1],
            context=settings.linear_context,
            embedding=_LINEAR_EMBEDDING,
            rank=settings.linear_rank,
            states=self.hmm.states,
        )
        store.save(self.stage.new_file("optimiser"), sgd.Optimiser.start(FactorisedCrf.initial(shape)))

    def linear_epoch(self, epoch: int) -> None:
        settings = replace(self.settings, rate=_LINEAR_RATE, mixup=0.0)
        optimiser = self._frame_epoch(epoch, self.linear_epochs, settings, "linear")
        self._keep(FactorisedCrf(optimiser.averaged))

    def frame_epoch(self, epoch: int) -> None:
        optimiser = self._frame_epoch(epoch, self.epochs, self.settings, "tied")
        self._keep(Network(optimiser.averaged, self.frame_criterion.log_priors, optimiser.strides))

    def spectral_epochs(self, pretrained: bool) -> int:
        """A pretrained network needs about a thousand steps, however little speech there is."""
        tuning = int(np.clip(round(4 / training_hours(self.stage) ** 0.5), 3, 10))
        return self.settings.spectral_epochs or (tuning if pretrained else _SPECTRAL_EPOCHS)

    def spectral_epoch(self, epoch: int, pretrained: bool = False) -> None:
        settings = replace(self.settings, rate=_TUNING_RATE * self.settings.rate) if pretrained else self.settings
        optimiser = self._frame_epoch(epoch, self.spectral_epochs(pretrained), settings, "spectral")
        self._keep(Network(optimiser.averaged, self.frame_criterion.log_priors, optimiser.strides, spectral=True))

    def _frame_epoch(self, epoch: int, epochs: int, settings: NetworkSettings, part: str) -> sgd.Optimiser:
        """One of so many, for the model that the stage's `optimiser` has: "linear", "tied" or "spectral"."""
        stage = self.stage
        random = np.random.default_rng(epoch)
        replicas = settings.replicas or replicas_for(training_hours(stage))
        chunks = frame_chunks(training_hours(stage))
        steps = epochs * self._frames / (2 * np.prod(chunks)) / replicas  # a step takes two batches
        columns = slice(self._inputs, None) if part == "spectral" else slice(self._inputs)
        lesson = FrameLesson(
            settings,
            self.hmm,
            self.frame_criterion,
            chunks,
            steps,
            _WEIGHT_DECAY,
            replicas,
            columns=columns,
            spectral=part == "spectral",
            has_gaps=part != "linear",
        )
        return train_epoch(stage, lesson, self._paths, self._frames, random, part)

    def sequence_pass(self, number: int, name: str) -> None:
        """Train the network, and any factorised ACRF, as one CRF; and then any spectral network as another."""
        for models in trained_together(stored_parts(self.stage)):
            self._sequence_pass(models, number, name)

    def _sequence_pass(self, models: list[sgd.Model], number: int, name: str) -> None:
        stage = self.stage
        criterion = sequence_criterion(name, self._paths, self.hmm, self.frame_criterion)
        random = np.random.default_rng([self.epochs, number])
        shape = sequence_chunks(training_hours(stage))
        share = min(self.settings.sequence_share, _MOST_SEQUENCE_FRAMES / self._frames)
        chunks = self._chunks(shape, share, random, models[0].columns)
        steps = share * self._frames / (2 * np.prod(shape))
        for model in sequence_trained(stage, models, chunks, criterion, steps, random):
            self._keep(model)

    def realign(self) -> None:
        stage = self.stage
        files = stage.file("tied"), stage.file("final"), stage.work.exp / "mfcc" / "lexicon.h5"
        for name, archives in self.train.items():
            stage.run(realign_examples, archives, *files, stage.new_shards(f"ali-{name}"))

    def _chunks(
        self, shape: tuple[int, int], share: float, random: np.random.Generator, columns: slice
    ) -> Iterator[Example]:
        realigned = [
            p for name in self.train if self.stage.has(f"ali-{name}") for p in self.stage.shards(f"ali-{name}")
        ]
        return chunked(
            shuffled_examples(self._paths, realigned, self.hmm, share, random, columns=columns), *shape, random
        )

    def _keep(self, model: sgd.Model) -> None:
        """Save a model, and report its fit to dev."""
        stage = self.stage
        name = "factorised" if isinstance(model, FactorisedCrf) else "spectral" if model.spectral else "tied"
        measure = {"tied": "dev_state", "factorised": "linear_dev_state", "spectral": "spectral_dev_state"}[name]
        stage.check_finite("network", model.parameters)
        store.save(path := stage.new_file(name), model)
        inputs = path, type(model), stage.file("final"), self.frame_criterion
        total, frames = stage.total(fit_to_states, self.dev, *inputs, part="dev")
        stage.report(**{f"{measure}_log_probability": total / max(frames, 1)})


def stored_parts(stage: Stage) -> list[sgd.Model]:
    """Those that the stage has trained so far, as `Acrf.parts` lists them."""
    kinds: dict[str, type[sgd.Model]] = {"tied": Network, "factorised": FactorisedCrf, "spectral": Network}
    return [store.load(stage.file(name), kind) for name, kind in kinds.items() if stage.has(name)]


def fit_to_states(
    shard: int, dev: Shards, model_path: Path, kind: type[sgd.Model], system_path: Path, criterion: FrameCriterion
) -> Floats:
    """The summed log posterior of the aligned states, and the number of frames."""
    model = load_cached(model_path, kind)
    hmm = load_cached(system_path, System).hmm
    totals = np.zeros(2)
    for entry in entries(dev[shard]):
        example = Example(entry["features"], entry["gaussians"], entry["posteriors"], hmm.states_of(entry["alignment"]))
        batch = plain(Example(*(column[:, None] for column in example)))
        scores = model.scores(batch.features[:, 0], batch.shortlists)
        totals += criterion(scores[:, None], batch)[0], len(scores)
    return totals


def realign_examples(
    shard: int, archives: Shards, network_path: Path, system_path: Path, lexicon_path: Path, output: Shards
) -> None:
    network, system = load_cached(network_path, Network), load_cached(system_path, System)
    lexicon, transitions = load_cached(lexicon_path, Lexicon), system.hmm.transitions * _TRANSITION_SCALE
    with Archive(archives[shard], "shortlists") as archive, writing_archive(output[shard], "alignments") as written:
        for key, entry in archive.items():
            graph = transcript_graph(entry["words"], lexicon, system.word_pause)
            scores = network.scores(entry["features"].astype(np.float32), shortlists_of(entry)) * _ALIGNING_SCALE
            path = viterbi(graph, system.hmm.triphone_states(graph.triphones), transitions, ScoreTable(scores), 40.0)
            written.add(key, alignment=path.alignment if path else entry["alignment"])


old_names.forward(__name__)

"""Jobs and iterations of AIS training, for the ACRF's monophone-state part."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acrf.arrays import Floats
from acrf.crf.denominator import ContextCounts
from acrf.crf.linear import FeatureCounts, LinearCrf, ais_update, frame_posteriors, with_momentum
from acrf.io import store
from acrf.lang.decoding_graph import DecodingGraph
from acrf.lang.hmm import Hmm
from acrf.lang.lexicon import NON_SPEECH, Lexicon
from acrf.pipeline.examples import entries, shortlists_of
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage
from acrf.search.decoder import Beams, decode
from acrf.search.edit_distance import edit_distance
from acrf.search.forward_backward import forward_backward
from acrf.system.model import System

_SCALES = (0.3, 0.45, 0.7, 1.0, 1.5)  # tried for the dev error rate that the training curve shows


@dataclass(frozen=True)
class AisInputs:
    """The stage's current files, for a job."""

    weights: Path
    counts: Path
    system: Path
    denominator: str

    @classmethod
    def of(cls, stage: Stage) -> "AisInputs":
        return cls(stage.file("monophone"), stage.file("counts"), stage.file("final"), stage.settings.acrf.denominator)

    @property
    def model(self) -> LinearCrf:
        return load_cached(self.weights, LinearCrf)

    @property
    def hmm(self) -> Hmm:
        loops = load_cached(self.system, System).hmm.loop_probs
        return replace(Hmm.monophones(len(loops)), loop_probs=loops)

    def posteriors(self) -> Callable[[Floats], Floats]:
        """From state scores to the denominator's state posteriors."""
        counts = load_cached(self.counts, ContextCounts)
        if self.denominator == "frame":
            log_priors = counts.log_priors(self.hmm)
            return lambda scores: frame_posteriors(scores + log_priors)
        graph = counts.graph(self.hmm)
        return lambda scores: forward_backward(graph, np.ascontiguousarray(scores)[:, :, None])[0][:, :, 0]


def accumulate_numerator(shard: int, train: Shards, inputs: AisInputs, context: int) -> FeatureCounts:
    counts = FeatureCounts.empty(inputs.model.widened(context))
    one_hot = np.eye(inputs.model.states, dtype=np.float32)
    for entry in entries(train[shard]):
        counts.add(shortlists_of(entry), one_hot[entry["alignment"]])
    return counts


def accumulate_denominator(shard: int, train: Shards, inputs: AisInputs, context: int) -> FeatureCounts:
    model, posteriors_of = inputs.model, inputs.posteriors()
    counts = FeatureCounts.empty(model.widened(context))
    for entry in entries(train[shard]):
        shortlists = shortlists_of(entry)
        posteriors = posteriors_of(model.scores(shortlists))
        counts.add(shortlists, posteriors)
        counts.totals[:] += _fit(posteriors, entry["alignment"])
    return counts


def fit_to_dev(shard: int, dev: Shards, inputs: AisInputs) -> Floats:
    model, posteriors_of = inputs.model, inputs.posteriors()
    fits = (_fit(posteriors_of(model.scores(shortlists_of(e))), e["alignment"]) for e in entries(dev[shard]))
    return sum(fits, np.zeros(2))


def _fit(posteriors: Floats, alignment: Floats) -> Floats:
    """The summed log posterior of the aligned states, and the number of frames."""
    return np.array([np.log(posteriors[np.arange(len(alignment)), alignment] + 1e-10).sum(), len(alignment)])


def ais_step(stage: Stage, train: Shards, dev: Shards, context: int) -> float:
    """One iteration of Algorithm 1. Returns dev's log probability for each frame."""
    settings, inputs = stage.settings.acrf, AisInputs.of(stage)
    denominator = stage.accumulate(accumulate_denominator, train, inputs, context)
    numerator = load_cached(stage.file("numerator"), FeatureCounts).narrowed(context)
    rate = min(settings.rate, (2 * context + 1) ** 0.5)  # narrow windows overshoot at a high rate
    model = ais_update(
        inputs.model.widened(context), numerator, denominator.counts, settings.alpha, rate, settings.smoothing
    )
    previous = store.load(stage.file("previous"), LinearCrf)
    if settings.momentum and len(previous.active):
        model = with_momentum(model, inputs.model, previous, settings.momentum)
    stage.keep("monophone", "previous")
    store.save(stage.new_file("monophone"), model)
    total, frames = stage.total(fit_to_dev, dev, AisInputs.of(stage), part="dev")
    stage.report(
        context=context,
        parameters=len(model.active),
        train_log_probability=denominator.totals[0] / denominator.totals[1],
        dev_log_probability=total / max(frames, 1),
    )
    return float(total / max(frames, 1))


def dev_phone_errors(shard: int, dev: Shards, inputs: AisInputs, graph_path: Path, lexicon_path: Path) -> Floats:
    """Best-path errors at each of a few scales, then the number of reference phones."""
    model, hmm, counts = inputs.model, inputs.hmm, np.zeros(len(_SCALES) + 1)
    graph, lexicon = load_cached(graph_path, DecodingGraph), load_cached(lexicon_path, Lexicon)
    phone_of = np.array([lexicon.phones.index(phone) for phone in graph.words])
    for entry in entries(dev[shard]):
        scores = model.scores(shortlists_of(entry)) * np.float32(_SCALES[2])
        lattice = decode(graph, hmm, scores, _SCALES[2], 0.0, Beams(7.0, 5.0, 1000))
        reference = np.array([phone for phone in lexicon.spell_out(entry["words"]) if phone >= len(NON_SPEECH)])
        paths = (lattice.best_path(lattice.arc_scores(np.array([s / _SCALES[2]]), 0.0)) for s in _SCALES)
        counts += [*(edit_distance(reference, phone_of[lattice.words_on(path)]) for path in paths), len(reference)]
    return counts

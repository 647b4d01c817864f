"""Jobs and iterations of AIS training, for the ACRF's monophone-state part."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acrf.arrays import Floats
from acrf.crf.denominator import ContextCounts
from acrf.crf.linear import FeatureCounts, LinearCrf, Pace, ais_update, frame_posteriors, with_momentum
from acrf.io import store
from acrf.lang.hmm import Hmm
from acrf.lang.lexicon import Lexicon
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage
from acrf.search.forward_backward import forward_backward
from acrf.system.model import System
from acrf.training.examples import Joined, entries, joined, shortlists_of
from acrf.training.phone_errors import count_phone_errors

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
    counts = FeatureCounts.empty(inputs.model, context)
    for shortlists, alignments, rows in joined(train[shard], context):
        one_hot = np.zeros((len(shortlists.gaussians), inputs.model.states), np.float32)
        for alignment, own in zip(alignments, rows):
            one_hot[own][np.arange(len(alignment)), alignment] = 1
        counts.add(shortlists, one_hot)
    return counts


def accumulate_denominator(shard: int, train: Shards, inputs: AisInputs, context: int) -> FeatureCounts:
    counts = FeatureCounts.empty(inputs.model, context)
    for utterances in joined(train[shard], context):
        posteriors, fit = _posteriors_and_fit(utterances, inputs)
        counts.add(utterances.shortlists, posteriors)
        counts.totals[:] += fit
    return counts


def fit_to_dev(shard: int, dev: Shards, inputs: AisInputs) -> Floats:
    return sum((_posteriors_and_fit(own, inputs)[1] for own in joined(dev[shard], inputs.model.context)), np.zeros(2))


def _posteriors_and_fit(utterances: Joined, inputs: AisInputs) -> tuple[Floats, Floats]:
    """The fit is the summed log posterior of the aligned states, and the number of frames."""
    scores, posteriors_of = inputs.model.scores(utterances.shortlists), inputs.posteriors()
    posteriors, fit = np.zeros_like(scores), np.zeros(2)
    for alignment, own in zip(utterances.alignments, utterances.rows):
        posteriors[own] = posteriors_of(scores[own])
        fit += np.log(posteriors[own][np.arange(len(alignment)), alignment] + 1e-10).sum(), len(alignment)
    return posteriors, fit


def ais_step(stage: Stage, train: Shards, dev: Shards, context: int) -> float:
    """One iteration of Algorithm 1. Returns dev's log probability for each frame."""
    settings, inputs = stage.settings.acrf, AisInputs.of(stage)
    denominator = stage.accumulate(accumulate_denominator, train, inputs, context)
    numerator = load_cached(stage.file("numerator"), FeatureCounts).narrowed(context)
    model = inputs.model.widened(context)
    rate = _rate(stage, model, numerator, denominator.counts)
    model = ais_update(model, numerator, denominator.counts, settings.alpha, rate, settings.smoothing)
    previous = store.load(stage.file("previous"), LinearCrf)
    if settings.momentum and len(previous.active) and (settings.update == "all" or inputs.model.context == context):
        model = with_momentum(model, inputs.model, previous, settings.momentum)
    stage.check_finite("weights", model)
    stage.copy("monophone", to="previous")
    store.save(stage.new_file("monophone"), model)
    total, frames = stage.total(fit_to_dev, dev, AisInputs.of(stage), part="dev")
    fit = float(denominator.totals[0] / denominator.totals[1])
    stage.record.notes.setdefault("train_fits", {}).setdefault(str(context), []).append(fit)
    stage.report(
        context=context,
        parameters=len(model.active),
        train_log_probability=fit,
        dev_log_probability=total / max(frames, 1),
    )
    return float(total / max(frames, 1))


def has_converged(stage: Stage, context: int) -> bool:
    """The stop rule of the thesis's Algorithm 6.1. A step's gain on train is known only as the next is taken."""
    fits, least = stage.record.notes.get("train_fits", {}).get(str(context), []), stage.settings.acrf.least_train_gain
    return least > 0 and len(fits) > 1 and fits[-1] - fits[-2] < least


def _rate(stage: Stage, model: LinearCrf, numerator: Floats, denominator: Floats) -> Floats | float:
    """G, for a step of G / w: one for all parameters, or one each."""
    settings, window = stage.settings.acrf, model.shape[1]
    earlier = [context for context in settings.contexts if context < model.context and settings.update == "new"]
    moving = np.abs(np.arange(window) - model.context) > max(earlier, default=-1)
    # Narrow windows overshoot at a high rate.
    slowing = stage.record.notes.get("mass", 1.0) * moving.sum() / min(settings.rate, moving.sum() ** 0.5)
    if not settings.adaptive:
        return window / slowing * (moving[:, None] if earlier else 1.0)
    name = f"pace{model.context}"
    pace = store.load(stage.file(name), Pace) if stage.has(name) else Pace.start(model, slowing)
    store.save(stage.new_file(name), pace := pace.after(numerator - denominator, slowing))
    return np.float32(window) / pace.slowing * moving[:, None]


def dev_phone_errors(shard: int, dev: Shards, inputs: AisInputs, graph_path: Path, lexicon_path: Path) -> Floats:
    """Best-path errors at each of a few scales, then the number of reference phones."""
    utterances = ((inputs.model.scores(shortlists_of(entry)), entry["words"]) for entry in entries(dev[shard]))
    lexicon, grid = load_cached(lexicon_path, Lexicon), [(scale, 0.0) for scale in _SCALES]
    return count_phone_errors(utterances, graph_path, lexicon, inputs.hmm.transitions, grid, {})

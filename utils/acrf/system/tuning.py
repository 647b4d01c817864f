"""Tuning scales and penalties on dev lattices, and calibrating word confidences."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.lang.decoding_graph import DecodingGraph
from acrf.search.edit_distance import align_tokens, edit_distance
from acrf.search.lattice import Lattice
from acrf.search.mbr import Consensus
from acrf.system.decoding import Weights, best_words, rated_words

# How far tuning expects to move. Those of scales are of their logarithms, and all scales may also move in common.
_OWN_SPREAD, _TRANSITION_SPREAD, _COMMON_SPREAD, _PENALTY_SPREAD = 0.7, 1.0, 0.4, 1.5
_ROUNDS, _PAIRS = 4, 4  # of opposite points in a round, for each weight
_MOST_MOVES = 4  # of a line search
_SHARPEST = 1.4  # posterior scale: a higher one gains only by chance
_BLUNTEST = _SHARPEST**-2
_CONFIDENCE_SCALE = 0.8  # the sharper scales that choose words best leave too little doubt to show


@dataclass(frozen=True)
class Letters:
    """How a dev set is spelt, with a number for each letter."""

    of_tokens: Mapping[int, list[int]]  # of the graph
    references: Sequence[Ints]

    def error_rate(self, hypotheses: Sequence[Ints]) -> float:
        spelt = (np.array([x for token in own.tolist() for x in self.of_tokens[token]], np.int64) for own in hypotheses)
        return sum(map(edit_distance, self.references, spelt)) / max(sum(map(len, self.references)), 1)


@dataclass(frozen=True)
class DevSet:
    lattices: Sequence[Lattice]
    references: Sequence[Ints]  # scoring classes
    classes: Ints  # the scoring class of each word of the graph, or -1 if it is not scored
    letters: Letters | None = field(default=None, kw_only=True)

    def classes_of(self, tokens: Ints) -> Ints:
        return self.classes[tokens]

    def posteriors_of(self, result: Consensus) -> Floats:
        return result.posteriors

    def errors(self, hypotheses: Sequence[Ints]) -> float:
        scored = map(self.classes_of, hypotheses)
        errors = sum(edit_distance(truth, words[words >= 0]) for truth, words in zip(self.references, scored))
        if self.letters:  # by words alone, leaving a hard one out is as good as nearly spelling it
            return errors + sum(map(len, self.references)) * self.letters.error_rate(hypotheses)
        return errors

    def best_path_errors(self, weights: Weights) -> float:
        factors = Lattice.term_weights(weights.scales, weights.penalty)
        pairs = zip(self.lattices, self._terms)
        return self.errors([lattice.words_on(lattice.best_path(factors @ terms)) for lattice, terms in pairs])

    @cached_property
    def _terms(self) -> list[Floats]:
        return [lattice.score_terms() for lattice in self.lattices]

    def risk_errors(self, weights: Weights) -> float:
        return self.errors([best_words(lattice, weights).words for lattice in self.lattices])


@dataclass(frozen=True)
class SubwordDevSet(DevSet):
    """Its lattices hold subwords, which are put together before they are scored."""

    graph: DecodingGraph
    ids: Mapping[str, int]  # the scoring class of each word of the references

    def classes_of(self, tokens: Ints) -> Ints:
        words = zip(self.graph.spelt(tokens), self.graph.spans(tokens))
        return np.array(
            [self.ids.get(w, len(self.ids)) if self.classes[tokens[a]] >= 0 else -1 for w, (a, _) in words], int
        )

    def posteriors_of(self, result: Consensus) -> Floats:
        return self.graph.least_in_words(result.words, result.posteriors)


def line_search(errors_at: Callable[[float], float], reach: int = 2) -> float:
    """A whole number of steps from 0 with few errors. Neighbours are averaged, since the count is noisy."""
    seen: dict[int, float] = {}
    centre = 0
    for _ in range(_MOST_MOVES):
        window = range(centre - reach, centre + reach + 1)
        seen |= {at: errors_at(at) for at in window if at not in seen}
        smooth = {at: 2 * seen[at] + seen.get(at - 1, seen[at]) + seen.get(at + 1, seen[at]) for at in seen}
        centre = min(seen, key=lambda at: (smooth[at], abs(at)))
        if min(seen) < centre < max(seen):
            break
    return centre


def tune_best_path(dev: DevSet, weights: Weights) -> Weights:
    """The mean of all weights near these, each counted by how few errors it makes.

    The very best would fit dev's accidents, and may lie far out along a direction in which errors hardly change.
    The mean is found by adaptive importance sampling, over the logarithms of the scales and the penalty.
    """

    def moved(by: Floats) -> Weights:
        return replace(weights, scales=weights.scales * np.exp(by[:-1]), penalty=weights.penalty + float(by[-1]))

    random, size = np.random.default_rng(0), len(weights.scales) + 1
    prior = np.diag([*np.full(size - 2, _OWN_SPREAD), _TRANSITION_SPREAD, _PENALTY_SPREAD]) ** 2
    prior[:-1, :-1] += _COMMON_SPREAD**2
    mean, covariance = np.zeros(size), prior / 2
    proposals, points, errors = [], np.zeros((0, size)), list[float]()
    for _ in range(_ROUNDS):
        proposals.append((mean, covariance))
        steps = random.standard_normal((_PAIRS * size, size)) @ np.linalg.cholesky(covariance).T
        points = np.vstack([points, mean + steps, mean - steps])
        errors += [dev.best_path_errors(moved(point)) for point in points[len(errors) :]]
        merits = _log_density(points, np.zeros(size), prior) - np.array(errors) / _by_chance(min(errors))
        merits -= np.logaddexp.reduce([_log_density(points, *proposal) for proposal in proposals])
        shares = np.exp(merits - np.logaddexp.reduce(merits))
        mean = shares @ points
        covariance = 0.6 * covariance + 0.4 * ((points - mean).T * shares) @ (points - mean)
    return moved(mean)


def _by_chance(errors: float) -> float:
    """About how many errors part two weights that are really as good as each other."""
    return errors**0.5 / 4 + 0.1


def _log_density(points: Floats, mean: Floats, covariance: Floats) -> Floats:
    gaps = points - mean
    return -0.5 * ((gaps @ np.linalg.inv(covariance) * gaps).sum(axis=1) + np.linalg.slogdet(covariance)[1])


def tune_risk(dev: DevSet, weights: Weights) -> Weights:
    """Add the posterior scale of minimum Bayes risk decoding, unless the best path is clearly better."""

    def at_scale(scale: float) -> Weights:
        return replace(weights, posterior_scale=scale, risk_penalty=weights.penalty)

    errors_at = cache(lambda scale: dev.risk_errors(at_scale(scale)))
    scale = _posterior_scale(line_search(lambda by: errors_at(_posterior_scale(by)), reach=1))
    fewest = dev.best_path_errors(weights)
    return at_scale(scale) if errors_at(scale) <= fewest + _by_chance(fewest) else weights


def _posterior_scale(steps: float) -> float:
    return float(np.clip(_SHARPEST**steps, _BLUNTEST, _SHARPEST))


def correct_words(reference: Sequence, hypothesis: Sequence) -> list[bool]:
    return [r >= 0 and reference[r] == hypothesis[h] for r, h in align_tokens(reference, hypothesis) if h >= 0]


def calibrate(dev: DevSet, weights: Weights) -> Weights:
    """Fit a logistic map from a word's posterior to the chance that it is right."""
    posteriors, correct, weights = [], [], replace(weights, confidence_scale=_CONFIDENCE_SCALE)
    for lattice, reference in zip(dev.lattices, dev.references):
        result = rated_words(lattice, weights)
        posteriors += dev.posteriors_of(result).tolist()
        correct += correct_words(reference.tolist(), dev.classes_of(result.words).tolist())
    inputs = np.column_stack([_logit(np.array(posteriors)), np.ones(len(posteriors))])
    line = start = np.array([0.5, 0.0])
    for _ in range(20):  # Newton's method; the unit prior keeps it finite when every word is right
        fitted = 1 / (1 + np.exp(-inputs @ line))
        curvature = (inputs.T * fitted * (1 - fitted)) @ inputs + np.eye(2)
        line = line + 0.5 * np.linalg.solve(curvature, inputs.T @ (correct - fitted) - (line - start))
    return replace(weights, calibration=line)


def confidences(posteriors: Floats, weights: Weights) -> Floats:
    return 1 / (1 + np.exp(-weights.calibration[0] * _logit(posteriors) - weights.calibration[1]))


def normalised_cross_entropy(confidence: Floats, correct: Floats) -> float | None:
    """NIST's measure: 1 is perfect, 0 no better than a constant. None if all words are right, or all wrong."""
    if not 0 < np.sum(correct) < len(correct):
        return None
    constant = np.log(np.where(correct, np.mean(correct), 1 - np.mean(correct))).sum()
    return float(1 - np.log(np.where(correct, confidence, 1 - confidence)).sum() / constant)


def _logit(posteriors: Floats) -> Floats:
    posteriors = np.clip(posteriors, 1e-3, 1 - 1e-3)
    return np.log(posteriors / (1 - posteriors))

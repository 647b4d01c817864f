"""Tuning scales and penalties on dev lattices, and calibrating word confidences."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.lang.decoding_graph import DecodingGraph
from acrf.search.edit_distance import align_tokens, edit_distance
from acrf.search.lattice import Lattice
from acrf.search.mbr import Consensus
from acrf.system.decoding import Weights, best_words

_STEPS = (1.0, 0.6, 0.35)  # each round of the search looks closer
_MOST_MOVES = 4  # along one direction in one round


@dataclass(frozen=True)
class DevSet:
    lattices: Sequence[Lattice]
    references: Sequence[Ints]  # scoring classes
    classes: Ints  # the scoring class of each word of the graph, or -1 if it is not scored

    def classes_of(self, tokens: Ints) -> Ints:
        return self.classes[tokens]

    def posteriors_of(self, result: Consensus) -> Floats:
        return result.posteriors

    def errors(self, hypotheses: Sequence[Ints]) -> int:
        scored = map(self.classes_of, hypotheses)
        return sum(edit_distance(truth, words[words >= 0]) for truth, words in zip(self.references, scored))

    def best_path_errors(self, weights: Weights) -> int:
        return self.errors([item.words_on(item.best_path(weights.path_scores(item))) for item in self.lattices])

    def risk_errors(self, weights: Weights) -> int:
        return self.errors([best_words(lattice, weights).words for lattice in self.lattices])


@dataclass(frozen=True)
class PieceDevSet(DevSet):
    """Its lattices hold pieces, which are put together before they are scored."""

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
    """Coordinate descent: all scales together, the penalty, then each scale alone."""
    streams = len(weights.scales) - 1
    singles = np.eye(streams + 1)[0 if streams > 1 else 1 :]
    directions = [(np.full(streams + 1, 0.2), 0.0), (np.zeros(streams + 1), 0.7), *((0.5 * s, 0.0) for s in singles)]
    for step in _STEPS:
        for scales, penalty in directions:

            def moved(by: float, w: Weights = weights, s: Floats = step * scales, p: float = step * penalty) -> Weights:
                return replace(w, scales=w.scales * np.exp(by * s), penalty=w.penalty + by * p)

            weights = moved(line_search(lambda by: dev.best_path_errors(moved(by))))
    return weights


def tune_risk(dev: DevSet, weights: Weights) -> Weights:
    """Add the posterior scale and penalty of minimum Bayes risk decoding, unless the best path does better."""
    risk = replace(weights, posterior_scale=0.7, risk_penalty=weights.penalty - 0.5)
    by = line_search(lambda by: dev.risk_errors(replace(risk, posterior_scale=0.7 * 1.4**by)), reach=1)
    risk = replace(risk, posterior_scale=0.7 * 1.4**by)
    by = line_search(lambda by: dev.risk_errors(replace(risk, risk_penalty=risk.risk_penalty + 0.5 * by)), reach=1)
    risk = replace(risk, risk_penalty=risk.risk_penalty + 0.5 * by)
    return risk if dev.risk_errors(risk) <= dev.best_path_errors(weights) else weights


def correct_words(reference: Sequence, hypothesis: Sequence) -> list[bool]:
    return [r >= 0 and reference[r] == hypothesis[h] for r, h in align_tokens(reference, hypothesis) if h >= 0]


def calibrate(dev: DevSet, weights: Weights) -> Weights:
    """Fit a logistic map from a word's posterior to the chance that it is right."""
    posteriors, correct = [], []
    for lattice, reference in zip(dev.lattices, dev.references):
        result = best_words(lattice, weights)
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

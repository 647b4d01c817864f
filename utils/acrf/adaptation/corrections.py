"""Learning where a user puts boundaries, from those that they have corrected."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from acrf.align.refinement import Refinement
from acrf.arrays import Floats, Ints
from acrf.gmm.estimation import cheapest_pair
from acrf.gmm.mixtures import Gmm
from acrf.lang.hmm import POSITIONS, SILENCE
from acrf.lang.lexicon import NON_SPEECH
from acrf.search.boundary_chain import Chain, boundary_posteriors, expected_ticks
from acrf.system.boundary_model import CUES, BoundaryModel
from acrf.writing.phone_sets import manners

_CLASSES = (1, 3, 6, 12)  # of phones, at each level of a hierarchy
_SPREAD = 0.05  # the prior deviation of a weight that a pair of classes shares
_EXACTNESS = 0.7  # ticks: of a person's mark
_SLIP = -7.0  # the log probability of one that is far from where it belongs
_LEAST_MARKS = 10  # beside the phones of a class, for it to have weights
_ITERATIONS = 40  # of L-BFGS
_FOLDS = 4  # in cross-validation


class Marked(NamedTuple):
    """A row of boundaries, some of which a person has placed."""

    chain: Chain
    cues: Floats  # (boundaries, candidates, cues)
    phones: Ints  # (boundaries, 2)
    marks: Floats  # in ticks; NaN where there is none

    @classmethod
    def of(cls, refinement: Refinement, marks: Floats) -> "Marked":
        cues = np.concatenate([table for _, table in refinement.cues(len(CUES))])
        return cls(refinement.chain(), cues, refinement.boundaries.phones, marks)

    @classmethod
    def joined(cls, parts: Sequence["Marked"]) -> "Marked":
        chains, *others = zip(*parts)
        return cls(Chain(*map(np.concatenate, zip(*chains))), *map(np.concatenate, others))

    @property
    def known(self) -> int:
        return int((~np.isnan(self.marks)).sum())

    def scores(self, weights: Floats) -> Floats:
        return (self.cues[:, :, : weights.shape[2]] @ weights[*self.phones.T].astype(np.float32)[:, :, None])[:, :, 0]

    def errors(self, model: BoundaryModel) -> Floats:
        """The model's error at each mark, in ticks."""
        return (expected_ticks(self.chain, self.scores(model.weights)) - self.marks)[~np.isnan(self.marks)]


def learn_boundaries(marked: Marked, start: BoundaryModel, classes: Floats) -> BoundaryModel:
    """The weights that make the marks likeliest, with a Gaussian prior about `start`.

    A pair of phones' weights are the sum of those of every pair of classes that it is in, so rare pairs learn too.
    """
    seen = classes[marked.phones[~np.isnan(marked.marks)].ravel()].sum(axis=0)
    classes = classes[:, seen >= _LEAST_MARKS] * np.sqrt(_SPREAD)
    base = np.pad(start.weights, ((0, 0), (0, 0), (0, len(CUES) - start.weights.shape[2])))

    def weights_for(shared: Floats) -> Floats:
        shared = shared.reshape(classes.shape[1], classes.shape[1], len(CUES))
        return base + np.einsum("la,abc,rb->lrc", classes, shared, classes, optimize=True)

    def cost(shared: Floats) -> tuple[float, Floats]:
        value, gradient = log_likelihood(marked, weights_for(shared))
        gradient = np.einsum("la,lrc,rb->abc", classes, gradient, classes, optimize=True)
        return shared @ shared / 2 - value, shared - gradient.ravel()

    none = np.zeros(classes.shape[1] ** 2 * len(CUES))
    best = minimize(cost, none, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS})
    return BoundaryModel(weights_for(best.x).astype(np.float32))


def cross_validated(
    parts: Sequence[Marked], speakers: Sequence[str], start: BoundaryModel, classes: Floats
) -> list[Floats]:
    """Each part's errors under a model of other speakers' marks; with one speaker, of other stretches' marks."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(speakers))}
    whole = Marked.joined(parts)
    ends = np.cumsum([part.known for part in parts])
    marked = np.flatnonzero(~np.isnan(whole.marks))
    errors = np.zeros(ends[-1])
    folds = np.repeat([numbers[name] % _FOLDS for name in speakers], np.diff(ends, prepend=0))
    folds = folds if len(numbers) > 1 else np.arange(len(marked)) * _FOLDS // len(marked)
    for fold in np.unique(folds):
        others = whole.marks.copy()
        others[marked[folds == fold]] = np.nan
        model = learn_boundaries(whole._replace(marks=others), start, classes)
        errors[folds == fold] = whole.errors(model)[folds == fold]
    return np.split(errors, ends[:-1])


def log_likelihood(marked: Marked, weights: Floats) -> tuple[float, Floats]:
    """The marks' log-likelihood, and its gradient. The boundaries that have none are summed out."""
    ticks = marked.chain.first[:, None] + np.arange(marked.cues.shape[1])
    agreement = np.logaddexp(-np.nan_to_num(np.abs(ticks - marked.marks[:, None])) / _EXACTNESS, _SLIP)
    scores = marked.scores(weights)
    free, everything = boundary_posteriors(marked.chain, scores)
    held, agreeing = boundary_posteriors(marked.chain, scores + agreement)
    gradient = np.zeros(weights.shape)
    np.add.at(gradient, tuple(marked.phones.T), ((held - free).astype(np.float32)[:, None] @ marked.cues)[:, 0])
    return agreeing - everything, gradient


def phone_classes(states: Gmm, names: list[str]) -> Floats:
    """Classes, as (phones, classes): each phone alone, all together, those of one manner, and those alike in sound."""
    means, variances = (values.reshape(states.states // POSITIONS, -1) for values in (states.means, states.variances))
    sums = np.column_stack([np.ones(len(means)), means, variances + means**2])
    alone = np.eye(len(means))
    by_manner = np.pad(manners(names[len(NON_SPEECH) :]), ((0, 0), (len(NON_SPEECH), 0)))
    found = [alone, alone[SILENCE, None], np.ones((1, len(means))), by_manner]
    sums = sums[SILENCE + 1 :]
    groups = alone[SILENCE + 1 :].copy()
    while len(groups) > 1:
        a, b = cheapest_pair(sums)
        sums[a] = sums[a] + sums[b]
        groups[a] = groups[a] + groups[b]
        sums = np.delete(sums, b, axis=0)
        groups = np.delete(groups, b, axis=0)
        if len(groups) in _CLASSES:
            found.append(groups.copy())
    return np.concatenate(found).T

"""The four classifiers of Layton and Gales's Table 1, for one pair of words."""

from dataclasses import dataclass

import numpy as np

from acrf.arrays import Floats
from acrf.scorespace.binary import MaximumMargin, pair_vectors, select_features
from acrf.scorespace.conditional import ConditionalAugmented, likelihood_scale, train_conditional
from acrf.scorespace.derivatives import ScoreSpace
from acrf.scorespace.segments import BaseModels, Segments, train_base_models

_MIXTURES, _FEATURES, _MOST_EXAMPLES = 4, 640, 600  # the last of each word
_L2, _ITERATIONS = 50.0, 20


@dataclass(frozen=True)
class PairClassifiers:
    ml: BaseModels
    mmi: BaseModels
    margin: MaximumMargin
    conditional: ConditionalAugmented

    @classmethod
    def train(cls, segments: Segments, features: int = _FEATURES) -> "PairClassifiers":
        mmi = ml = train_base_models(segments, 2, _MIXTURES)
        space = ScoreSpace.of(ml, segments, 2)
        vectors, scale = pair_vectors(space), likelihood_scale(space)
        for _ in range(3):
            mmi = mmi.mmi_step(segments, 2, scale, 20.0)
        selected = select_features(vectors, segments.labels, features)
        *_, conditional = train_conditional(space, scale, _L2, _ITERATIONS, selected[1:].reshape(space.shape))
        return cls(ml, mmi, MaximumMargin.fit(vectors, segments.labels, selected), conditional)

    def evidence(self, segments: Segments) -> dict[str, Floats]:
        """From each classifier: above zero for class 1."""
        space = ScoreSpace.of(self.ml, segments, 2)
        return {
            "HMM, ML": np.diff(space.log_likelihoods).ravel(),
            "HMM, MMI": np.diff(self.mmi.candidates(segments, 2).log_likelihoods).ravel(),
            "Aug, maximum margin": self.margin.margins(pair_vectors(space)),
            "C-Aug": np.diff(self.conditional.scores(space)).ravel(),
        }


def equalised(first: list[Floats], second: list[Floats]) -> Segments:
    """As many examples of each word, drawn at random, with the two words taking turns."""
    count, random = min(len(first), len(second), _MOST_EXAMPLES), np.random.default_rng(0)
    drawn = ([examples[at] for at in random.permutation(len(examples))[:count]] for examples in (first, second))
    return Segments.of([example for pair in zip(*drawn) for example in pair], np.tile([0, 1], count))


def cross_validate(segments: Segments, folds: int, features: int = _FEATURES) -> dict[str, float]:
    """Each classifier's error rate, in percent."""
    errors, fold_of = dict[str, float](), np.arange(len(segments)) // 2 % folds
    for fold in np.unique(fold_of):
        train, test = (segments.take(np.flatnonzero(rows)) for rows in (fold_of != fold, fold_of == fold))
        for name, evidence in PairClassifiers.train(train, features).evidence(test).items():
            errors[name] = errors.get(name, 0) + 100 * int(((evidence > 0) != test.labels).sum()) / len(segments)
    return errors

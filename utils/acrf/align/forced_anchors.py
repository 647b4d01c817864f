"""Anchors for a long stretch in which recognition found none, as happens with a very unusual voice or language.

They come from a rough forced alignment of the whole stretch, with one state a phone and one frame in three.
"""

from itertools import pairwise

import numpy as np

from acrf.align.anchors import Anchor
from acrf.align.segment import Segment
from acrf.arrays import Floats, offsets_of
from acrf.features.vad import Activity
from acrf.gmm.mixtures import quadratic_features
from acrf.lang.hmm import POSITIONS, SILENCE
from acrf.search.banded import banded_path
from acrf.system.segmentation import LONGEST

_MOST_CELLS = 300_000_000  # of a byte each
_WORST = -12.0  # the least that a phone scores in a frame, beside the best phone
_PAUSE_IN_SPEECH = -8.0  # and what a pause scores in speech: it may be untranscribed


def with_forced_anchors(anchors: list[Anchor], whole: Segment) -> list[Anchor]:
    """The anchors, and more wherever the segment between two is too slow to search without pruning."""
    result = []
    for start, end in pairwise([Anchor(0, 0), *anchors, Anchor(len(whole.words), len(whole.features))]):
        segment = whole.part(slice(start.word, end.word), slice(start.frame, end.frame))
        if len(segment.features) > LONGEST and segment.cells > segment.options.most_unanchored_cells:
            result += [Anchor(start.word + word, start.frame + frame) for word, frame in _rough_anchors(segment)]
        result.append(end)
    return result[:-1]


def _rough_anchors(segment: Segment) -> list[Anchor]:
    """About one in each half of the longest segment, at the longest pause there."""
    words = [[SILENCE, *segment.lexicon.spell_out([word])] for word in segment.words]
    chain = np.concatenate([*words, [SILENCE]])
    gaps = offsets_of([len(phones) for phones in words])  # the place of the pause before each word
    optional = np.isin(np.arange(len(chain)), gaps)
    speech = np.cumsum(np.where(segment.activity[::POSITIONS] >= Activity.SPEECH, 1, 0.01))
    centres = np.rint(speech / speech[-1] * len(chain))
    path = banded_path(phone_scores(segment), chain, optional, centres, _MOST_CELLS // len(speech))
    if path is None:
        return []
    starts = POSITIONS * np.searchsorted(path, gaps)
    ends = POSITIONS * np.searchsorted(path, gaps, "right")
    stretch = starts // (LONGEST // 2)
    inner = np.arange(1, len(words))
    chosen = (max(inner[stretch[inner] == at], key=lambda w: ends[w] - starts[w]) for at in np.unique(stretch[inner]))
    return [Anchor(int(word), int(starts[word] + ends[word]) // 2) for word in chosen]


def phone_scores(segment: Segment) -> Floats:
    """Every third frame's score for each phone, which is its best monophone state's, with the best phone at 0."""
    gmm = segment.system.monophone_gmm
    states = quadratic_features(segment.features[::POSITIONS]) @ gmm.linear.T
    scores = states.reshape(len(states), -1, POSITIONS).max(axis=2)
    scores = np.maximum(scores - scores.max(axis=1, keepdims=True), _WORST)
    scores[:, SILENCE + 1] = _PAUSE_IN_SPEECH / 2  # garbage
    scores[:, SILENCE] = np.maximum(scores[:, SILENCE], _PAUSE_IN_SPEECH)
    non_speech = segment.non_speech[::POSITIONS]
    scores[non_speech] = _WORST / 2
    scores[non_speech, SILENCE] = 0
    return scores

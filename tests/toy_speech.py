"""A made-up language whose frames are drawn from its model, so that every true time is known."""

import numpy as np

from acrf.align.options import AlignerOptions
from acrf.align.segment import Segment
from acrf.features.front_end import FrontEnd
from acrf.gmm.mixtures import Gmm
from acrf.lang.hmm import Hmm
from acrf.lang.lexicon import Lexicon
from acrf.system.model import System

LEXICON = Lexicon.build(
    {word: {tuple(word): 1.0} for word in ["abc", "def", "ghi", "jkl", "mno", "pqr"]} | {"?": {("SPN",): 1.0}}
)
PHONES = len(LEXICON.phones)
MEANS = np.repeat(np.random.default_rng(0).normal(0, 1.2, (PHONES, 13)), 3, axis=0)
SYSTEM = System(FrontEnd(16000, 0, np.eye(13)), Hmm.monophones(PHONES), Gmm.single(MEANS, np.ones_like(MEANS)))
PHONE_FRAMES, PAUSE_FRAMES = 12, 30


def spoken(text):
    """The features of the words, where . is a pause; and each one's first frame."""
    words = [
        [0] * PAUSE_FRAMES if w == "." else np.repeat(LEXICON.spell_out([LEXICON.index[w]]), PHONE_FRAMES)
        for w in text.split()
    ]
    features = np.random.default_rng(1).normal(MEANS[3 * np.concatenate(words)]).astype(np.float32)
    return features, np.cumsum([0, *map(len, words)])


def segment(said, written, **options):
    features = spoken(said)[0]
    words = np.array([LEXICON.index[word] for word in written.split()], np.int32)
    return Segment.of(SYSTEM, LEXICON, words, features, options=AlignerOptions(**options))


def first_frames(found):
    """Of each word that was placed, by its position."""
    return {int(word): int(np.argmax(found.word == word)) for word in found.words_placed}

"""Learning from the alignments how likely each of a word's pronunciations is (Chen and others 2015)."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.io import store
from acrf.lang.hmm import SILENCE, phone_segments
from acrf.lang.lexicon import Lexicon
from acrf.pipeline.stage import Stage
from acrf.training.speech import Speech

_PRIOR = 2.0  # occurrences that the lexicon's own probabilities count as


def learnt_lexicon(stage: Stage, speech: Speech) -> Lexicon:
    """The lexicon with the probabilities that suit the alignments of `speech`, which is train."""
    lexicon = speech.lexicon
    if len(lexicon.log_probs) == len(lexicon.words):
        return lexicon
    stage.record.notes["pronunciations"] = True
    return with_counts(lexicon, stage.total(count_pronunciations, speech))


def decoding_lexicon(exp: Path) -> Lexicon:
    """The one that stage 9 learnt. An older release's stage 9 left none, and used stage 1's."""
    learnt = exp / "decode" / "lexicon.h5"
    return store.load(learnt if learnt.exists() else exp / "mfcc" / "lexicon.h5", Lexicon)


def count_pronunciations(shard: int, speech: Speech) -> Ints:
    lexicon = speech.lexicon
    said = (pronunciations_in(u.alignment, u.words, lexicon) for u in speech.aligned(shard))
    return np.bincount([number for numbers in said for number in numbers], minlength=len(lexicon.log_probs))


def pronunciations_in(alignment: Ints, words: Sequence[int] | Ints, lexicon: Lexicon) -> list[int]:
    """The number of each word's pronunciation. There are none if the alignment is not of those words."""
    said = [phone for phone in phone_segments(alignment)[0].tolist() if phone != SILENCE]
    readings: dict[int, list[int]] = {0: []}  # of the words so far, by how many phones they take
    for word in words:
        longer: dict[int, list[int]] = {}
        for number, (phones, _) in enumerate(lexicon.pronunciations(word), lexicon.first_pronunciation[word]):
            phones = [phone for phone in phones if phone != SILENCE]
            fitting = (at for at in readings if said[at : at + len(phones)] == phones)
            longer |= {at + len(phones): [*readings[at], number] for at in fitting}
        readings = longer
    return readings.get(len(said), [])


def with_counts(lexicon: Lexicon, counts: Floats) -> Lexicon:
    """A word's likeliest pronunciation keeps the old one's weight, so that words with many are at no disadvantage."""
    starts, sizes = lexicon.first_pronunciation[:-1], np.diff(lexicon.first_pronunciation)

    def by_word(combine: np.ufunc, values: Floats) -> Floats:
        return np.repeat(combine.reduceat(values, starts), sizes)

    prior = np.exp(lexicon.log_probs.astype(float))
    shares = counts + _PRIOR * prior / by_word(np.add, prior)
    log_probs = np.log(shares / by_word(np.maximum, shares) * by_word(np.maximum, prior))
    return replace(lexicon, log_probs=log_probs.astype(np.float32))

import numpy as np
import pytest

from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import Lexicon
from acrf.training.pronunciations import pronunciations_in, with_counts

ENTRIES = {"a": {("x",): 1.0, ("x", "y"): 1.0}, "b": {("y", "z"): 0.5, ("z", "z"): 0.25}, "pause": {("SIL",): 1.0}}


def alignment(lexicon, phones):
    return np.array([POSITIONS * lexicon.phones.index(p) + at for p in phones.split() for at in (0, 0, 1, 2)])


@pytest.mark.parametrize(
    ("phones", "found"),
    [("SIL x y z", [0, 4, 2]), ("x y SIL y z", [1, 4, 2]), ("x y z z SIL", [1, 4, 3]), ("x z", []), ("x y z x", [])],
)
def test_the_pronunciations_are_those_that_spell_the_whole_alignment(phones, found):
    lexicon = Lexicon.build(ENTRIES)
    assert pronunciations_in(alignment(lexicon, phones), [0, 2, 1], lexicon) == found


def test_counts_move_the_probabilities_and_a_word_never_heard_keeps_its_own():
    entries = with_counts(Lexicon.build(ENTRIES), np.array([1, 19, 0, 0, 3])).entries()
    assert entries["a"] == pytest.approx({("x",): 0.1, ("x", "y"): 1.0})
    assert entries["b"] == pytest.approx(ENTRIES["b"]) and entries["pause"] == ENTRIES["pause"]

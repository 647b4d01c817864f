"""Learning the probabilities of pronunciations and of pauses from alignments."""

import numpy as np
import pytest

from acrf.align.frames import FrameAlignment
from acrf.align.probabilities import with_learnt_probabilities
from acrf.lang.decoding_graph import NO_WORD
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import Lexicon
from acrf.lang.rules import RULE_ODDS
from acrf.lang.triphone_graph import transcript_graph
from acrf.system.variants import Variants
from acrf.system.vocabulary import Vocabulary
from helpers import write

WORDS = {"the": ["DH AH", "DH IY"], "just": ["JH AH S T"], "mist": ["M IH S T"], "um": ["AH M"]}


@pytest.fixture
def learnt(tmp_path):
    """From a speaker who always says `DH IY`, drops the t of `just`, pauses after `um`, and says `mist` once, whole."""
    listed = Lexicon.build({word: {tuple(way.split()): 1.0 for way in ways} for word, ways in WORDS.items()})
    vocabulary = Vocabulary(listed, False)
    path = write(tmp_path / "rules.txt", "T -> NULL / S _ #")
    variants = Variants.read(path, vocabulary.origins, listed.phones, notation="ARPAbet", chosen={}, encoding="")
    vocabulary = vocabulary.with_variants(variants, of_users_words=True)
    lexicon = Lexicon.build(vocabulary.entries(WORDS), listed.phones)
    said = [("the", "DH IY"), ("just", "JH AH S"), ("um", "AH M SIL")] * 30 + [("mist", "M IH S T")]
    phones = [(at, lexicon.phones.index(phone)) for at, (_, way) in enumerate(said) for phone in way.split()]
    states = np.array([POSITIONS * phone + state for _, phone in phones for state in range(POSITIONS)], np.int16)
    positions = np.repeat([at if phone else NO_WORD for at, phone in phones], POSITIONS)
    found = FrameAlignment(states, positions, np.zeros(len(states), np.float32))
    words = np.array([lexicon.index[word] for word, _ in said])
    return with_learnt_probabilities(lexicon, vocabulary, [words], [found], 0.2)


def test_what_is_said_often_becomes_likely_and_a_rule_carries_over_to_other_words(learnt):
    entries = learnt.entries()
    assert entries["the"] == pytest.approx({("DH", "IY"): 1, ("DH", "AH"): 2 / 32})
    assert entries["just"]["JH", "AH", "S"] == 1 and entries["just"]["JH", "AH", "S", "T"] < 0.05
    assert entries["mist"]["M", "IH", "S"] / entries["mist"]["M", "IH", "S", "T"] > 2 * RULE_ODDS


def test_a_pause_is_as_likely_as_it_was_after_that_word(learnt):
    words = [learnt.index[word] for word in ("um", "the", "just")]
    after_um, after_the, _ = learnt.pause_probs[words]
    assert after_um > 0.9 and after_the < 0.05
    graph = transcript_graph(words, learnt, 0.2)
    for phone, probability in (("M", after_um), ("IY", after_the)):
        pauses = (graph.word == NO_WORD) & (graph.triphones[:, 0] == learnt.phones.index(phone))
        assert np.exp(graph.weight[pauses]) == pytest.approx(probability)

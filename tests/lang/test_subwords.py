from collections import Counter
from itertools import combinations, pairwise

import pytest

from acrf.io.arpa import read_arpa, write_arpa
from acrf.lang import ngram
from acrf.lang.subwords import JOIN, joined, learn_subwords, split_words
from acrf.writing.inference import infer
from acrf.writing.reading import Reader


@pytest.fixture
def language(rng):
    """Words of a few syllables, with a digraph and a tone mark."""
    syllables = ["ba", "nga", "lé", "ko", "n", "ga", "mo"]
    counts = Counter("".join(rng.choice(syllables, rng.integers(1, 5))) for _ in range(600))
    reader = Reader(infer(list(counts), (), {"digraphs": ["ng"]}))
    return counts, {word: {reader.units(word): 1.0} for word in counts}, reader


def test_pieces_spell_and_say_every_word_even_an_unseen_one(language):
    counts, entries, reader = language
    inventory = learn_subwords(counts, entries, reader)
    entries["kobékongob"] = {reader.units("kobékongob"): 1.0}
    split = split_words(entries, inventory, entries, reader)
    for word, pieces in split.items():
        said = [unit for piece in pieces for unit in next(iter(inventory[piece]))]
        assert joined(pieces) == [word] and tuple(said) == reader.units(word)
    assert joined([piece for pieces in split.values() for piece in pieces]) == list(split)
    assert all(split[word] == [word] for word in counts if counts[word] > 1)
    assert any(1 < len(split[word]) < len(word) / 2 for word in counts)


def test_no_split_has_fewer_pieces(language):
    counts, entries, reader = language
    inventory = learn_subwords(counts, entries, reader)
    for word, pieces in split_words([word for word in counts if "ng" not in word], inventory, entries, reader).items():
        for cuts in combinations(range(1, len(word)), len(pieces) - 2) if len(pieces) > 1 else ():
            parts = [word[a:b] + JOIN * (b < len(word)) for a, b in pairwise([0, *cuts, len(word)])]
            assert not set(parts) <= set(inventory), word


def test_a_word_that_is_not_said_as_spelt_stays_whole(language):
    counts, entries, reader = language
    entries["bako"] = {("k", "o"): 1.0}
    assert split_words(["bako"], learn_subwords(counts, entries, reader), entries, reader) == {"bako": ["bako"]}


def test_a_tag_or_the_end_closes_an_open_word():
    assert joined([f"ba{JOIN}", "<unk>", f"ko{JOIN}", f"mo{JOIN}"]) == ["ba", "<unk>", "komo"] and joined([]) == []


def test_pieces_survive_an_arpa_file(tmp_path):
    write_arpa(tmp_path / "lm", ngram.estimate([[f"ba{JOIN}", "ba"]], 2))
    assert {f"ba{JOIN}", "ba"} <= set(read_arpa(tmp_path / "lm").vocabulary)

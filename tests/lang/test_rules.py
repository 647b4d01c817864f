"""Optional phonological rules."""

import pytest

from acrf.errors import AcrfError
from acrf.lang.rules import RULE_ODDS, RuleSet, read_rules
from acrf.writing.letter_table import MOST_WAYS
from helpers import write

PHONES = ["AH0", "AH1", "IH0", "D", "N", "NG", "S", "T", "V"]


def derived(tmp_path, rules, word):
    rule_set = RuleSet(read_rules(write(tmp_path / "rules.txt", rules), "", PHONES), PHONES, "ARPAbet")
    return rule_set.derive({tuple(word.split()): 1.0})


@pytest.mark.parametrize(
    ("rules", "word", "variants"),
    [
        ("[T D] -> NULL / C _ #", "T AH1 S T", ["T AH1 S"]),
        ("[T D] → ∅ / [consonant]_#", "S T AH1 T", []),
        ("NG > N / IH _ #", "S IH0 NG", ["S IH0 N"]),
        ("0 -> T / N _ S", "AH1 N S", ["AH1 N T S"]),
        ("NULL -> AH0 / # _ S T", "S T AH1", ["AH0 S T AH1"]),
        ("N T -> N | D / [vowel] _ [vowel]", "AH1 N T IH0", ["AH1 N IH0", "AH1 D IH0"]),
        ("AH0 -> NULL", "AH0 N AH1 S AH0", ["AH0 N AH1 S", "N AH1 S AH0", "N AH1 S"]),
        ("AH -> NULL", "AH0", []),
        ("# A comment\nD -> NULL / _ #\nN -> NG / _ #", "AH1 N D", ["AH1 N", "AH1 NG"]),
        ("[voiceless] -> D / [V] _", "V T S", ["V D S"]),
    ],
)
def test_deletion_substitution_and_insertion_in_context(rules, word, variants, tmp_path):
    assert [" ".join(way.phones) for way in derived(tmp_path, rules, word)] == [word, *variants]


def test_a_variant_knows_its_rules_and_the_likeliest_are_kept(tmp_path):
    ways = derived(tmp_path, "flap: T -> D\nS -> NULL / _ #", "T AH1 " * 8 + "S")
    assert len(ways) == MOST_WAYS and {way.listed for way in ways} == {ways[0].phones}
    assert {way.rules for way in ways if way.probability == RULE_ODDS} == {("flap",), ("S -> NULL / _ #",)}


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("T D", "'T D' has no arrow"),
        ("T -> / _ #", "the rule has nothing after its arrow"),
        ("T -> D / V _ V", r"V may be a sound or a class here. Write \[V\] or \[vowel\]"),
        ("T -> D / [vowl] _", "there is no phone vowl"),
        ("NT -> N", "there is no phone NT. Put spaces"),
        ("T -> NULL / _ # C", "the context '_ # C' looks into another word"),
        ("NULL -> T", "an insertion needs a phone and a context"),
    ],
)
def test_a_bad_rule_is_named(line, problem, tmp_path):
    with pytest.raises(AcrfError, match=f"rules.txt:2: {problem}"):
        derived(tmp_path, f"\n{line}\n", "T")

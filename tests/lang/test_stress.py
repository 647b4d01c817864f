import pytest

from acrf.align.plain_labels import bare_word
from acrf.corpora.language import cmu_entries
from acrf.lang.stress import Stresses, carried_over


def phones(text):
    return tuple(text.split())


def test_the_first_dictionary_with_that_pronunciation_has_the_say():
    stresses = Stresses([{"insult": {phones("IH1 N S AH2 L T"): 1.0}}, cmu_entries(True)])
    assert stresses.of("insult", phones("IH N S AH L T")) == phones("IH1 N S AH2 L T")
    assert stresses.of("the", phones("DH IY")) == phones("DH IY0")


def test_unlisted_words_mostly_get_the_stress_that_they_have():
    """Words that start alike are held out together, so that no plural gives its singular away."""
    entries = cmu_entries(True)
    starts = set(sorted({word[:5] for word in entries})[::200])
    stresses = Stresses([{word: ways for word, ways in entries.items() if word[:5] not in starts}])
    held_out = [next(iter(ways)) for word, ways in entries.items() if word[:5] in starts]
    long = [way for way in held_out if sum(phone[-1].isdigit() for phone in way) > 1]
    right = sum(stresses.of("", tuple(phone.rstrip("012") for phone in way)) == way for way in long)
    on_first = sum("".join(phone[-1] for phone in way if phone[-1].isdigit()).rstrip("0") == "1" for way in long)
    assert len(long) > 300 and right > 1.4 * on_first  # the commonest pattern


@pytest.mark.parametrize(
    ("listed", "said", "expected"),
    [
        ("B AH1 T AH0 N", "B AH T N", "B AH1 T N"),
        ("P EH1 N", "P IH N", "P IH1 N"),
        ("F IH1 L M", "F IH L AH M", "F IH1 L AH0 M"),
    ],
)
def test_a_variant_keeps_its_vowels_stress(listed, said, expected):
    assert carried_over(phones(listed), phones(said)) == phones(expected)


def test_words_lose_only_the_punctuation_around_them():
    tokens = ["“Dusk,”", "goin'", "well-known.", "[laughter].", "'so'", "5%,", "sch-"]
    assert list(map(bare_word, tokens)) == ["Dusk", "goin'", "well-known", "[laughter]", "so", "5%", "sch-"]

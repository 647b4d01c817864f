"""Text as it is printed: the readings that the shipped model listens for."""

import pytest

import acrf
from acrf.io.transcripts import spoken_parts
from acrf.writing.inference import infer
from acrf.writing.printed import printed_tokens
from acrf.writing.reading import Reader


@pytest.fixture(scope="module")
def vocabulary():
    return acrf.load("english")._loaded.vocabulary


def can_be_said(vocabulary, text, spoken):
    """Whether some pronunciation of each token, in a row, gives the first pronunciations of the spoken words."""
    entries = vocabulary.written(words := vocabulary.speller.sentence(spoken))
    remainders = {sum((next(iter(entries[word])) for word in words), ())}
    for token in printed_tokens(text, vocabulary.speller):
        for word in token.words:
            ways = vocabulary.entries([word])[word]
            remainders = {rest[len(way) :] for rest in remainders for way in ways if rest[: len(way)] == way}
    return () in remainders


@pytest.mark.parametrize(
    ("text", "spoken"),
    [
        ("Chapter XXXIII", "chapter thirty three"),
        ("Henry VII came", "henry the seventh came"),
        ("the NHS is", "the n. h. s. is"),
        ("$2 million", "two million dollars"),
        ("$ 5 each", "five dollars each"),
        ("6 ft. tall", "six feet tall"),
        ("2/3 of it", "two thirds of it"),
        ("a ﬂower", "a flower"),
        ("the school-\nroom was", "the schoolroom was"),
        ("I mix at NASA", "i mix at nasa"),
    ],
)
def test_a_form_has_the_reading_that_people_give_it(vocabulary, text, spoken):
    assert can_be_said(vocabulary, text, spoken)


@pytest.mark.parametrize(("text", "spoken"), [("so I came", "so one came"), ("a MIX", "a one thousand nine")])
def test_a_word_is_not_a_roman_numeral(vocabulary, text, spoken):
    assert not can_be_said(vocabulary, text, spoken)


@pytest.mark.parametrize(
    ("language", "numeral", "spoken"),
    [
        ("pl", "3,5", "trzy przecinek pięć"),
        ("ru", "3,5", "три целых пять десятых"),
        ("lt", "3,5", "trys kablelis penki"),
        ("cy", "3.5", "tri pwynt pump"),
        ("pl", "2024", "dwa tysiące dwadzieścia cztery"),
    ],
)
def test_numerals_in_other_languages(language, numeral, spoken):
    reader = Reader(infer([spoken], (), {"language": language}), spoken.split())
    assert spoken.split() in reader.readings(reader.sentence(numeral)[0])


@pytest.mark.parametrize(
    ("language", "text", "words"),
    [("fr", "l’homme qu'il aime", ["l'", "homme", "qu'", "il", "aime"]), ("tr", "Ankara’ya", ["ankara'ya"])],
)
def test_apostrophes_are_no_sound_in_french_and_turkish(language, text, words):
    assert Reader(infer([text], words, {"language": language}), words).sentence(text) == words
    by_letters = Reader(infer([text], (), {"language": language}), ())
    units = [unit for word in by_letters.sentence(text) for unit in by_letters.units(word)]
    assert units == list(filter(str.isalpha, text.lower()))


def test_a_colon_in_prose_is_no_label(tmp_path):
    text = "Alexander groaned: he was late.\nAfter all: it rained."
    assert spoken_parts([text], tmp_path) == [text]

"""Tables from spelling to sounds: reading them, spelling words out, and the letters' usual values."""

import unicodedata

import openpyxl
import pytest

from acrf.errors import AcrfError
from acrf.writing.letter_table import MOST_WAYS, LetterTable, ways_to_say
from acrf.writing.letters_file import is_letter_table, letters_text, read_letters
from acrf.writing.phone_sets import in_ipa
from acrf.writing.usual_sounds import usual_table
from acrf.writing.writing_file import read_writing
from helpers import write

TABLE = "a\ta\né\te\ni\ti\nn\tn\ng\tɡ\nng\tŋ ɡ\nh\tNULL\nc\tk\nc\ts\t_ [é i]\ns\ts\ns\tz | s\tV _ V\n"


def said(table, word):
    letters = table.split(word)[0]
    ways = ([letter.phones(sounds) for letter, sounds in zip(letters, way)] for way in ways_to_say(letters))
    return [" ".join(sum(way, ())) for way in ways]


def table_of(tmp_path, text):
    return LetterTable(list(read_letters(write(tmp_path / "letters.tsv", text))))


@pytest.mark.parametrize(
    ("word", "ways"),
    [
        ("Nganga", ["ŋ ɡ a ŋ ɡ a"]),
        ("n-ga", ["n ɡ a"]),
        ("cica", ["s i k a"]),
        ("hacé", ["a s e"]),
        ("sásas", ["s á z a s", "s á s a s"]),
        ("h", []),
    ],
)
def test_the_longest_spelling_that_fits_its_context_is_taken(word, ways, tmp_path):
    assert said(table_of(tmp_path, TABLE), word) == ways


def test_what_no_row_accounts_for_is_told(tmp_path):
    assert table_of(tmp_path, TABLE).split("xã-n")[1] == ["x", "\u0303"]


def test_letters_with_marks_may_be_given_rows_that_change_nothing(tmp_path):
    table = table_of(tmp_path, TABLE)
    words = ["sása", "aśaː", "ngà"]
    fuller = table.with_marked_letters(words)
    assert [said(fuller, word) for word in words] == [said(table, word) for word in words]
    assert not any(fuller.split(word)[1] for word in words)


def test_edges_and_capitals(tmp_path):
    table = table_of(tmp_path, "Grapheme\tIPA\na\ta\nn\tn\nN\tŋ\n^a\tʔ a\nn$\tm\nT\tt\n")
    assert said(table, "AnaNtan") == ["ʔ a n a ŋ t a m"]


def test_a_long_word_keeps_the_ways_nearest_to_the_first(tmp_path):
    ways = said(table_of(tmp_path, "a\ta | e\n"), "a" * 12)
    assert len(ways) == MOST_WAYS and [way.count("e") for way in ways[:14]] == [0, *[1] * 12, 2]


@pytest.mark.parametrize(
    "changed",
    [
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: unicodedata.normalize("NFD", text),
        lambda text: text.replace("\t", ";"),
        lambda text: "Grapheme\tIPA\tContext\n \tNULL\n" + text,
        lambda text: "My alphabet,,\n,,\nLetter,IPA,Context\n" + text.replace("\t", ","),
        lambda text: text.replace("\t_", " / _").replace("\tV", " / V").replace("\t", "  "),
        lambda text: text.replace("z | s\tV _ V", "/z/\tV_V\t# a comment\ns\t[s]\t[vowel] _ [vowel]"),
        lambda text: text.replace("[é i]", "{é, i}").replace("NULL", "∅"),
    ],
)
def test_the_same_table_as_people_write_it(changed, tmp_path):
    assert table_of(tmp_path, changed(TABLE)).rows == table_of(tmp_path, TABLE).rows


def test_a_workbook_and_our_own_file_are_read_back(tmp_path):
    rows = table_of(tmp_path, TABLE).rows
    book = openpyxl.Workbook()
    for line in TABLE.splitlines():
        book.active.append(line.split("\t"))
    book.save(tmp_path / "letters.xlsx")
    assert list(read_letters(tmp_path / "letters.xlsx")) == table_of(tmp_path, letters_text(rows)).rows == rows


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("x", "'x' lacks its sounds. Write them"),
        ("x\tk |", "'x' lacks its sounds"),
        ("x\tk\ts", "'s' is in a column too many. Put spaces"),
        ("x y\tk", "'x y' is not one spelling"),
        ("x\tk\ta _ i _", "the context 'a _ i _' needs one _"),
        ("x\tk\t_ # a", "the context '_ # a' looks into another word"),
        ("x\tk\t_ [a i", "'.a i' has a bracket"),
    ],
)
def test_a_bad_line_is_named(line, problem, tmp_path):
    with pytest.raises(AcrfError, match=f"letters.tsv:12: {problem}"):
        table_of(tmp_path, TABLE + line)


def test_training_refuses_what_only_aligning_can_use(tmp_path):
    with pytest.raises(AcrfError, match="p.tsv:2: training takes no alternatives"):
        read_writing(write(tmp_path / "p.tsv", "Grapheme\tIPA\nc\tk | s\n"))


@pytest.mark.parametrize(
    ("text", "is_table"),
    [
        (TABLE, True),
        ("Grapheme,IPA\na,a\n", True),
        ("a EY\nb B IY\nc S IY\nd D IY\ne IY\nf EH F\ng JH IY\nh EY CH\ni AY\no OW\n", False),
        ("".join(f"{character} a\n" for character in "啊阿呵吖嗄腌锕"), False),
        ("".join(f"{v} {v}\nba{v}a b a {v} a\nka{v}a k a {v} a\n" for v in "aeiouy"), False),
    ],
)
def test_a_table_is_told_from_a_lexicon(text, is_table, tmp_path):
    assert is_letter_table(write(tmp_path / "file.txt", text)) == is_table


@pytest.mark.parametrize(
    ("word", "first"),
    [
        ("nyumbaa", "ɲ u m b aː"),
        ("syšya", "s i ʃ j a"),
        ("khɔ́ːŋ", "kʰ ɔ́ː ŋ"),
        ("mωsεa", "m ɔ s ɛ a"),
        ("Хорошо", "x o r o ʃ o"),
        ("λόγος", "l ó ɣ o s"),
        ("ხაჭო", "x a t͡ʃ o"),
        ("नमस्ते", "n ə m ə s t e"),
        ("한국", "h a n ɡ u ɡ"),
        ("さくら", "s a k u r a"),
    ],
)
def test_the_usual_values_in_any_script(word, first):
    table = usual_table([word], LetterTable([]))
    assert said(table, word)[0] == unicodedata.normalize("NFC", first)


@pytest.mark.slow
def test_every_letter_of_many_scripts_gets_sounds_that_are_ipa():
    letters = [chr(code) for code in [*range(0x61, 0x2000), *range(0x3041, 0x3100)] if chr(code).isalpha()]
    table = usual_table(letters, LetterTable([]))
    assert not {phone for row in table.rows for way in row.sounds for phone in way if not in_ipa(phone, "IPA")}

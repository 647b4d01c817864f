"""From text to words and units, with the writing system inferred from that same text."""

import random
import unicodedata

import pytest
from segments import Profile, Tokenizer

from acrf import limits
from acrf.corpora.language import letter_entries
from acrf.errors import AcrfError
from acrf.io.text import normalised
from acrf.lang.lexicon import Lexicon
from acrf.writing.inference import ENGLISH, infer, marks_tone
from acrf.writing.reading import Reader
from acrf.writing.system import WritingSystem
from acrf.writing.writing_file import edits_in, read_writing, write_writing
from helpers import write


def reader_of(text, lexicon=(), **given):
    return Reader(infer(text.split("\n"), lexicon, given), lexicon)


@pytest.mark.parametrize(
    ("text", "spelt"),
    [
        ("ta'a taa 'ala ts’i kaʼ ʻoka", "t a ' a/t a a/' a l a/t s ' i/k a '/ʻ o k a"),
        ("'ta'a ka' na", "t a ' a/k a/n a"),  # a quotation
        ("sa‘i ba‘u sa’i ba’u", "s a ‘ i/b a ‘ u/s a ' i/b a ' u"),
        ("ka:na ra:ke: wa·ki kaːna s@m", "k a: n a/r a: k e:/w a· k i/k aː n a/s @ m"),
        ("na: ka, ta! so? ¿no? *ku", "n a/k a/t a/s o/n o/k u"),
        ("!ku |ga ≠ho ta!", "! k u/| g a/≠ h o/t a"),
        ("ta7a qa7 7a 1984", "t a 7 a/q a 7/7 a/"),
        ("ka 1er MP3", "k a//"),
        ("ni3 hao3 men5 ng4 ma35", "n i3/h a3 o3/m e5 n/n g4/m a35"),
        ("ka²¹ ma˥˩ man˩˥ta˧", "k a²¹/m a˥˩/m a˩˥ n t a˧"),
        ("jɛ̃ bɛ́ t͡ʃa tʰa ˈpa ⁿda", "j ɛ̃/b ɛ́/t͡ʃ a/tʰ a/p a/ⁿd a"),
        ("ni-ka=so Ma- ΟΔΟΣ", "n i k a s o/m a/ο δ ο σ"),
        ("Işık İyi KIR", "ı ş ı k/i y i/k ı r"),
        ("می\u200cرود،کـتاب؟", "م ی ر و د/ک ت ا ب"),
        ("क्षमा।नहीं", "क् ष म ा/न ह ी ं"),
        ("ሰላም፡ነው።", "s a l aa m e/n a w e"),
        ("שָׁם רַבָּה", "שׁ \u05b8 ם/ר \u05b7 בּ \u05b8 ה"),
        ("ကျောင်းသားပါကျောင်းသားပါ", "/".join(["က ျ ေ ာ/င် း/သ ာ း/ပ ါ"] * 2)),
        ("한국", "ᄒ ᅡ ᆫ ᄀ ᅮ ᆨ"),
        ("我们今天用iPad上课。", "我/们/今/天/用/i p a d/上/课"),
        ("我们 今天 很 好", "我 们/今 天/很/好"),
        ("เรา\u200bไป", "เ ร า/ไ ป"),
    ],
)
def test_units(text, spelt):
    reader = reader_of(text)
    assert "/".join(" ".join(reader.units(word)) for word in reader.sentence(text)) == spelt


def test_the_english_apostrophe_is_no_sound():
    reader = reader_of("don't", language="en")
    assert reader.sentence("Don’t 'go'") == ["don't", "go"] and reader.units("don't") == tuple("dont")


def test_case_is_kept_on_request_and_german_words_stay_apart():
    assert reader_of("taTa tata", keep_case=True).units("taTa") == ("t", "a", "T", "a")
    assert reader_of("x", ["Sab"], keep_case=True).sentence("Sab sab SAB") == ["Sab", "sab", "SAB"]
    text = "Maße Masse STRASSE Weg weg"
    assert reader_of(text, ["masse", "straße", "weg", "Weg"]).sentence(text) == [
        "maße",
        "masse",
        "straße",
        "Weg",
        "weg",
    ]
    assert reader_of(text, ["STRASSE", "WEG"]).sentence("Straße Maße neu") == ["STRASSE", "maße", "NEU"]
    assert reader_of(text, ["kir", "kır", "iyi"]).sentence("KIR KİR İyi") == ["kır", "kir", "iyi"]


def test_the_word_tier_has_the_users_text_with_its_tags_and_signs():
    reader = Reader(ENGLISH, ["WELL", "KNOWN", "DON'T", "'TIS", "SAID", "NEW_YORK", "NEW", "U.S.", "GOING", "HE"])
    text = "“Don’t,” — well-known 'tis 'said' [door slams]. New York; new, york (laughs) (()) xxx s- 50% & go(ing)"
    assert [(token, *words) for token, words in reader.tokens(text + " he—he U.S., he{NS} (he said he)")] == [
        ("“Don’t,”", "DON'T"), ("well-known", "WELL", "KNOWN"), ("'tis", "'TIS"), ("'said'", "SAID"),
        ("[door slams].", "[door_slams]"), ("New York;", "NEW_YORK"), ("new,", "NEW"), ("york", "YORK"),
        ("(laughs)", "(laughs)"), ("(())", "(())"), ("xxx", "xxx"), ("s-", "S-"), ("50%", "50%"), ("&", "&"),
        ("go(ing)", "GOING"), ("he—", "HE"), ("he", "HE"), ("U.S.,", "U.S."), ("he", "HE"), ("{NS}", "{NS}"),
        ("(he", "HE"), ("said", "SAID"), ("he)", "HE"),
    ]  # fmt: skip
    assert reader.dropped("“Don’t,” he, [x]") == {"“": 1, "”": 1, ",": 2}


def test_a_script_without_spaces_is_split_by_the_lexicon():
    lexicon, text = ["研究", "研究生", "生命", "命", "的", "起源", "DNA"], "研究生命的起源，【笑】2个「dna」"
    tokens = reader_of(text, lexicon).tokens(text)
    assert [token.text for token in tokens] == ["研究", "生命", "的", "起源，", "【笑】", "2", "个", "「dna」"]
    assert reader_of("เราไปตลาดดี", ["เรา", "ไป", "ดี"]).sentence("เราไปตลาดดี") == ["เรา", "ไป", "ตลาด", "ดี"]
    assert normalised("\u200bเรา\u200bไป\u200b a\u200bb") == "เรา\u200bไป ab"


@pytest.mark.parametrize(
    ("language", "word", "readings"),
    [
        ("en", "1984", ["nineteen eighty four", "one thousand nine hundred and eighty four"]),
        ("en", "25,000", ["twenty five thousand"]),
        ("en", "$3.05", ["three point zero five dollars"]),
        ("en", "21st", ["twenty first"]),
        ("en", "1980s", ["nineteen eighties"]),
        ("en", "9:05", ["nine oh five"]),
        ("de", "2,5%", ["zwei komma fünf prozent"]),
        ("es-MX", "21", ["veintiuno", "veintiuna"]),
        ("fa", "۳", ["سه"]),
    ],
)
def test_numerals_are_spoken_out(language, word, readings):
    found = [" ".join(words) for words in Reader(WritingSystem(language)).readings(word)]
    assert found[0] == readings[0] and set(readings) <= set(found)
    assert Reader(WritingSystem("mdw")).readings(word) == Reader(WritingSystem()).readings(word) == []


def letters(first, last, categories=("Ll", "Lo")):
    return [chr(code) for code in range(first, last + 1) if unicodedata.category(chr(code)) in categories]


# Letters, the marks that may follow them, and what stands between words.
SCRIPTS = {
    "IPA": (letters(0x250, 0x2A0), [*"\u0301\u0300\u0303ːʰ˥˩"], [" ", ", ", ". ", " — "]),
    "Cyrillic": (letters(0x430, 0x44F), ["\u0301"], [" ", "» «", "… "]),
    "Arabic": (letters(0x628, 0x63A), letters(0x64B, 0x652, ["Mn"]), [" ", "، ", "؟ ", "؛", "\u200f "]),
    "Hebrew": (letters(0x5D0, 0x5EA), letters(0x5B0, 0x5BC, ["Mn"]), [" ", "׃ ", ", "]),
    "Devanagari": (letters(0x915, 0x928), letters(0x93E, 0x94D, ["Mn", "Mc"]), [" ", "।", "॥ "]),
    "Tamil": (letters(0xB95, 0xBB9), letters(0xBBE, 0xBCD, ["Mn", "Mc"]), [" ", ". "]),
    "Ethiopic": (letters(0x1200, 0x1350), [], ["፡", "። ", "፣", " "]),
    "Hangul": (letters(0xAC00, 0xB000), [], [" ", "? "]),
    "Tibetan": (letters(0xF40, 0xF42), letters(0xF7A, 0xF7C, ["Mn"]), ["་", "། "]),
}


@pytest.mark.parametrize("script", SCRIPTS)
def test_random_words_of_any_script_come_back_whole_and_apart(script):
    (alphabet, marks, gaps), rng = SCRIPTS[script], random.Random(script)

    def word():
        parts = (rng.choice(alphabet) + rng.choice(["", *marks]) for _ in range(rng.randint(1, 4)))
        return unicodedata.normalize("NFC", "".join(parts))

    sentences = [[word() for _ in range(8)] for _ in range(40)]
    texts = ["".join(word + rng.choice(gaps) for word in words) for words in sentences]
    reader = reader_of("\n".join(texts))
    for words, text in zip(sentences, texts):
        assert reader.sentence(text) == reader.sentence(unicodedata.normalize("NFD", text)) == words
        assert all(map(reader.units, words))
    entries = letter_entries(texts, [], texts, reader.writing)  # the IPA has too many units, so some lose their marks
    assert len(Lexicon.build(entries).phones) <= limits.PHONES and ("SPN",) not in sum(map(list, entries.values()), [])


def test_random_chinese_with_latin_words_loses_nothing():
    rng, han = random.Random(0), letters(0x4E00, 0x4E20)
    lexicon = sorted({"".join(rng.choices(han, k=rng.randint(1, 3))) for _ in range(60)})
    for _ in range(50):
        words = rng.choices(lexicon, k=8)
        words.insert(rng.randrange(8), "wifi")
        text = "".join(word + rng.choice(["", "", "", "，"]) for word in words)
        found = reader_of(text, lexicon, unspaced=True).sentence(text)
        assert "".join(found) == "".join(words) and len(found) <= len(words) and set(found) <= {*lexicon, "wifi"}


def test_any_text_keeps_its_letters_and_its_words_read_as_themselves():
    """Stage 0 reads its own words again after cutting, and a word with a space in it would spoil every file."""
    rng = random.Random(1)
    pool = [*"aaabbkI  \t'’-:·!?.,()[]<>{}*+=&%$_~/17²˥ʰ\u0301\u200b\u200d\u202f好们เร้ك。"]
    for _ in range(400):
        text = "".join(rng.choices(pool, k=rng.randint(1, 14)))
        reader = reader_of(text)
        words = reader.sentence(text)
        assert all(word.split() == [word] for word in words), text
        assert [word for token in reader.tokens(text) for word in token.words] == words, text
        assert all("".join(words).count(letter) == text.count(letter) for letter in "b好ك"), text
        assert all(unit.split() == [unit] for word in words for unit in reader.units(word)), text
        assert Reader(reader.writing, words).sentence(" ".join(words)) == words, text


def test_a_profile_gives_what_the_segments_library_gives(tmp_path):
    rows = {"a": "a", "aa": "aː", "n": "n", "ng": "ŋ", "ngg": "ŋ g", "g": "g", "h": "NULL", "'": "ʔ", "á": "a˥"}
    path = write(tmp_path / "profile.tsv", "Grapheme\tIPA\n" + "".join(f"{a}\t{b}\n" for a, b in rows.items()))
    peer, reader, rng = Tokenizer(Profile.from_file(path)), reader_of("na", **read_writing(path)), random.Random(0)
    for _ in range(200):
        word = "n" + "".join(rng.choices("ang'h", k=6)) + rng.choice(["", "ná"])
        assert reader.sentence(word) == [word] and list(reader.units(word)) == peer(word, column="IPA").split()
    assert reader_of("x", digraphs=["kp", "Ng"]).units("Kpa\u0301ngʷa") == ("kp", "á", "ngʷ", "a")
    assert reader_of("x", profile=["^h", "e$ ə"]).units("hehe") == ("e", "h", "ə")


def test_the_file_holds_the_whole_system_and_shows_an_edit(tmp_path):
    writing = WritingSystem("fr", letters="'\"\\", tone=True, digraphs=["ng"], profile=["x k s", "h"])
    write_writing(path := tmp_path / "writing.toml", writing)
    assert WritingSystem(**read_writing(path)) == writing and not edits_in(path)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert not edits_in(path)
    path.write_bytes(path.read_bytes().replace(b"tone = true", b"tone = False"))
    assert edits_in(path) and read_writing(path)["tone"] is False


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.toml", "\nletter = ':'", r"w.toml:2: .* mean 'letters'"),
        ("w.toml", "digraphs = 'ng'", r"w.toml:1: digraphs .* a list"),
        ("w.toml", "format_version = 99", "newer"),
        ("w.tsv", "Grapheme\nn g", "w.tsv:2: .* a space"),
        ("w.tsv", "a\tb", "no column Grapheme"),
        ("w.csv", "Grapheme,IPA\na,a\na,b", r"w.csv:3: .* other phones"),
        ("w.tsv", "Grapheme\tIPA\nh\t", r"w.tsv:2: .* NULL"),
    ],
)
def test_a_bad_file_is_named_with_its_line(tmp_path, name, text, message):
    with pytest.raises(AcrfError, match=message):
        read_writing(write(tmp_path / name, text))


def test_tone_is_marked_only_where_it_sets_units_apart():
    assert marks_tone({"a": 50, "á": 20, "k": 60}) and marks_tone({"a1": 5, "a2": 5}) and marks_tone({"a": 5, "˥": 2})
    assert not any(map(marks_tone, [{"e": 150, "é": 20, "s": 800}, {"AH0": 9, "AH1": 9}, {"a": 5, "7": 5, "a:": 5}]))

import pytest

from acrf.corpora.language import cmu_entries
from acrf.lang.lexicon import phones_of
from acrf.writing.articulation import read_table
from acrf.writing.phone_sets import Inventory, manners, notation_of

ARPABET = "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V W Y Z ZH"


@pytest.mark.parametrize(
    ("notation", "expected"),
    [
        (
            "IPA",
            "ʃ:SH t͡ʃ:CH tʃ:CH ʧ:CH t͡s:T+S k͡p:P mb:M+B aː:AA ã˥˩:AA ˈa:AA aɪ:AY ia:IY+AA ɚ:ER ɲ:NG ɾ:D kʼ:K g:G x:HH",
        ),
        ("X-SAMPA", r"S:SH D:DH T:TH N:NG tS:CH @:AH {:AE r\:R aI:AY a1:AA 1:IH t_h:T b_<:B 3`:ER ?:T O~:AO"),
        ("ARPAbet", "AH0:AH ah1:AH IY1_E:IY AX:AH DX:D EN:N"),
    ],
)
def test_the_nearest_phones(notation, expected):
    pairs = dict(pair.rsplit(":", 1) for pair in expected.split())
    assert notation_of(pairs) == notation
    assert {phone: "+".join(Inventory(ARPABET.split()).nearest(phone, notation)) for phone in pairs} == pairs


def test_every_symbol_has_a_stand_in_that_is_a_vowel_only_if_it_is_one():
    inventory = Inventory(sorted(phones_of(cmu_entries(False))))
    for row in (row for row in read_table("ipa_bases.csv") if row["syl"] != "0"):
        for marks in ("", "ː", "ʰ", "\u0303\u0301"):
            found = inventory.nearest(row["ipa"] + marks, "IPA")
            assert found and (found[0][0] in "AEIOU") == (row["syl"] == "+"), row["ipa"]


@pytest.mark.parametrize(
    ("phone", "notation"), [("ж", "IPA"), ("A", "IPA"), ("˥", "IPA"), ("#", "X-SAMPA"), ("AXX", "ARPAbet")]
)
def test_what_is_no_sound_has_none(phone, notation):
    assert Inventory(ARPABET.split()).nearest(phone, notation) == ()


# Every symbol of the IPA's chart, and what may stand in for it. Each keeps the voicing, the manner and the articulator,
# as far as English has such a sound; where it has none, the comment says what gives way.
STAND_INS = {
    "p ʘ": "P", "b ɓ": "B", "t ʈ ǀ ǃ ǁ": "T", "d ɖ ɗ": "D", "c ǂ": "K T", "ɟ ʄ": "G D", "k q": "K", "ɡ g ɢ ɠ ʛ": "G",
    "ʔ ʡ": "T K",  # place
    "m ɱ": "M", "n ɳ": "N", "ɲ": "N NG", "ŋ ɴ": "NG",
    "ɾ ɽ r": "D R",  # D is a tap between vowels
    "ʀ ʁ": "R", "ʙ ⱱ": "B V W", "ɺ": "L",  # manner
    "ɸ f": "F", "β v": "V", "θ": "TH", "ð": "DH", "s": "S", "z": "Z", "ʃ ʂ ɕ ɧ": "SH", "ʒ ʐ ʑ": "ZH",
    "ɬ": "TH S SH", "ɮ": "DH Z ZH", "ç x χ ħ ʜ h": "HH",
    "ʝ": "Y ZH", "ɣ": "G",  # manner
    "ʕ ʢ ɦ": "HH",  # it is voiced between vowels
    "ʋ": "V W", "ɹ ɻ": "R", "j": "Y", "ɥ": "Y W", "w ɰ ʍ": "W", "l ɫ ɭ ʎ ʟ": "L",
    "t͡ʃ t͡ɕ t͡ɕʰ ʈ͡ʂ ʨ": "CH", "d͡ʒ d͡ʑ ɖ͡ʐ": "JH",
    "i y": "IY", "ɪ ʏ ɨ": "IH", "u ʉ ɯ": "UW", "ʊ": "UH", "e ø": "EY", "ɘ ɵ": "AH UH", "o ɤ": "OW", "ə ɜ ʌ ɐ": "AH",
    "ɛ œ": "EH", "ɞ": "AH AO", "ɔ ɒ": "AO", "æ": "AE", "a ɶ ɑ": "AA AE",
}  # fmt: skip


def test_every_symbols_stand_in_keeps_its_voicing_place_and_manner():
    inventory = Inventory(ARPABET.split())
    allowed = {symbol: phones.split() for symbols, phones in STAND_INS.items() for symbol in symbols.split()}
    letters = {row["ipa"] for row in read_table("ipa_bases.csv") if len(row["ipa"]) == 1 and row["syl"] != "0"}
    assert letters <= allowed.keys()
    found = {symbol: " ".join(inventory.nearest(symbol, "IPA")) for symbol in allowed}
    assert {symbol: phone for symbol, phone in found.items() if phone not in allowed[symbol]} == {}


def test_x_sampas_tones_are_no_phones_and_its_other_spellings_are_known():
    inventory = Inventory(ARPABET.split())
    tones = ["_R", "_F", "_1", "_5", "_H", "_L", "_H_T", "_R_F", "_/", "_\\", "<R>", ":_F", "~_2", "^", "55"]
    assert {inventory.nearest(f"a{tone}", "X-SAMPA") for tone in tones} == {("AA",)}
    expected = {"v\\": "W", "P": "W", "s\\": "SH", "l`": "L", "n_1": "N", "i_^": "IY", "!\\": "T", "x\\": "SH"}
    assert {phone: " ".join(inventory.nearest(phone, "X-SAMPA")) for phone in expected} == expected


def test_a_model_in_ipa_takes_arpabet():
    inventory = Inventory(["a", "aː", "i", "u", "p", "t", "k", "ʃ", "m", "n", "l"])
    assert [inventory.nearest(phone, "ARPAbet") for phone in ("AA1", "AY", "B", "ZH")] == [
        ("a",),
        ("a", "i"),
        ("p",),
        ("ʃ",),
    ]


def test_manners():
    classes = manners(["a", "i", "m", "p", "b", "語"]).T
    assert (classes[0] == classes[1]).all() and len(set(map(bytes, classes))) == 5 and not classes[5].any()

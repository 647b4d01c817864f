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

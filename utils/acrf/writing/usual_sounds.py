"""What letters usually stand for in the world's orthographies, and what else they often do.

The lists are for the Latin alphabet and the IPA. A letter of any other script is first transliterated, by AnyAscii.
"""

import unicodedata
from collections import Counter
from collections.abc import Iterable

from acrf.writing.articulation import plain
from acrf.writing.characters import compiled
from acrf.writing.contexts import EDGE, Context
from acrf.writing.ipa_chart import is_vowel, position_of
from acrf.writing.letter_table import LetterTable, Row, Sounds

# After a spelling come the sounds that it starts with, and after the semicolon others that it often has. A plus joins
# two phones, and 0 is none. A letter that is not here has its value in the IPA.
_LATIN = """
e e; ɛ ə i 0  i i; ɪ  o o; ɔ u  u u; y ʊ  y j; i ɨ y  b b; β  d d; ð  g ɡ; ɣ x d͡ʒ ʒ ŋ  h h; 0 x
c t͡ʃ k; t͡s s ʃ d͡ʒ θ ʕ  j d͡ʒ j; x ʒ d͡z  q k; ʔ t͡ʃ ŋ+ɡ  r r; ɹ ʁ  s s; z ʃ  v v; f β w ə  w w; v u  n n; ŋ
x x ʃ k+s; s t͡ʃ ʔ  z z; t͡s s θ d͡z ʒ  ' 0; ʔ  ʼ ʔ; 0  ʻ ʔ; 0  ‘ ʔ; 0  ˀ ʔ  ʾ ʔ  ʿ ʕ  ꞌ ʔ  7 ʔ  ? ʔ  ! ǃ  @ ə
ch t͡ʃ; ʃ x k t͡sʰ  sh ʃ; s+h  zh ʒ  th tʰ; θ ð  ph pʰ; f  kh kʰ; x  gh ɣ; ɡ 0  dh dʱ; ð  bh bʱ; β v  jh d͡ʒʱ; d͡zʱ
ng ŋ; ŋ+ɡ n+d͡ʒ  ny ɲ; n+i  nj n+d͡ʒ; ɲ  nh n+h; ɲ  lh l+h; ʎ ɬ  gn ɡ+n; ɲ  ll lː; j ʎ ɬ  ts t͡s  dz d͡z  tz t͡s
dj d͡ʒ; d+j  tj t͡ʃ; t+j  sj ʃ; s+j  tx t͡ʃ  cz t͡ʃ  sz ʃ; s  rz r+z; ʒ  cs t͡ʃ; k+s  zs ʒ  ck k  sch ʃ; s+k s+x
tsch t͡ʃ  tch t͡ʃ  tsh t͡sʰ; t͡ʃ  dzh d͡ʒ; d͡zʱ  tʃ t͡ʃ  dʒ d͡ʒ  kp k͡p  gb ɡ͡b  qu k+w; k k+u k+v  gu ɡ+u; ɡ ɡ+w  wh w; f
ou o+u; u  oe o+e; u ø  ie i+e; i  ei e+i; a+i  ai a+i; ɛ  au a+u; o  eu e+u; ø ɨ o+i  oi o+i; w+a  eau o; e+a+u
ä ɛ; ə a  ö ø; o ə  ü y; u ɨ  å o  ë ə; e  ı ɯ  ă ə; a  ơ ə  ư ɨ  ñ ɲ; ŋ  ń ɲ; n  ň ɲ  ç s t͡ʃ  č t͡ʃ  ć t͡ɕ  š ʃ
ś ʃ  ş ʃ  ș ʃ  ṣ ʃ; s  ž ʒ  ż ʒ  ź ʒ  ǰ d͡ʒ  ǧ d͡ʒ; ɣ  ğ 0; ɣ j  ř ʒ  ł w ɬ; l  ț t͡s  ţ t͡s  đ d; d͡ʒ ð  þ θ  ß s
ṭ ʈ  ḍ ɖ  ṇ ɳ  ṅ ŋ  ḷ ɭ  ƴ j  ƛ t͡ɬ
й j  ё j+o; o  е e; j+e  ы ɨ  ь 0; j  ъ 0; ə  х x  щ ʃ; ʃ+t ʃ+t͡ʃ  ј j  ї j+i  ў w  ә æ; ə  ө ø; o  ү y; u
ε e; ɛ  η i; e  υ i; u f v  ω o; ɔ  β v; b  γ ɣ; j ɡ  δ ð; d  θ θ  χ x  ξ k+s  ου u  ει i  οι i  αι e  μπ b; m+b
ا a; 0  و w u; o  ي j i; e  ی j i; e  ع ʕ; 0  ة a  א a; ʔ 0  ע a; ʔ 0  ו v o u  י j i  ב b v  כ k x  פ p f  ח x
"""
# Transliteration follows English for its consonants.
_TRANSLITERATED = {"c": ("t͡ʃ",), "j": ("d͡ʒ",), "x": ("k", "s"), "kh": ("x",), "th": ("θ",), "dh": ("ð",), "`": ()}
_GREEK_AMONG_LATIN = {"ε": "ɛ", "ω": "ɔ", "β": "β", "γ": "ɣ", "η": "ŋ", "υ": "ʊ", "ι": "ɪ"}  # typed for the IPA's
_LONGEST = 4  # letters in a spelling of that list
_BETWEEN_CONSONANTS = Context((("consonant", EDGE),), (("consonant", EDGE),))
# A consonant of an Indic script is said with a vowel unless a sign follows, and one of an abjad may be.
_HAS_INHERENT_VOWEL = compiled(r"[\p{InSC=Consonant}]")
_VOWEL_SIGN = compiled(r"[\p{InSC=Vowel_Dependent}\p{InSC=Virama}\p{InSC=Pure_Killer}\p{InSC=Invisible_Stacker}]")
_ABJAD = compiled(r"[[\p{Arabic}\p{Hebrew}\p{Syriac}]&&\p{L}]")
_ABJAD_VOWEL = compiled(r"[\u064b-\u0650\u0652\u05b0-\u05bbاويیى]")
_UNWRITTEN_VOWEL = "ə"


def _parsed() -> dict[str, tuple[tuple[Sounds, ...], tuple[Sounds, ...]]]:
    def ways(text: str) -> tuple[Sounds, ...]:
        return tuple(() if way == "0" else tuple(way.split("+")) for way in text.split())

    found = {}
    for entry in _LATIN.strip().replace("\n", "  ").split("  "):
        spelling, _, sounds = entry.partition(" ")
        usual, _, others = sounds.partition(";")
        found[unicodedata.normalize("NFC", spelling)] = ways(usual), ways(others)
    return found


_LISTED = _parsed()


def usual_sounds(spelling: str) -> tuple[Sounds, ...]:
    """The alternatives that a spelling starts with, before anything has been heard."""
    if spelling in _LISTED:
        return _LISTED[spelling][0]
    if len(spelling) == 1 and position_of(ipa := plain(spelling) or " "):
        return ((ipa,),) if len(ipa) == 1 else ((spelling,),)
    latin = _transliterated(spelling)
    if latin in ("kh", "th", "dh") and _HAS_INHERENT_VOWEL.match(spelling):  # there, h is aspiration
        return _LISTED[latin][0]
    if latin == "y" and not _HAS_INHERENT_VOWEL.match(spelling):
        return ("j",), ("ə",)
    return (_read_as_latin(latin),)


def other_sounds(spelling: str) -> tuple[Sounds, ...]:
    """What else a spelling often stands for. Two letters may always be just that."""
    listed = _LISTED.get(spelling) or _LISTED.get(_transliterated(spelling) if not position_of(spelling) else "")
    others = [*listed[0], *listed[1]] if listed else []
    if len(spelling) > 1:
        parts = [spelling[0], spelling[1:]] if spelling[1:] in _LISTED else spelling
        others.append(tuple(phone for part in parts for phone in usual_sounds(part)[0]))
    return tuple(dict.fromkeys(others))


def usual_table(words: Iterable[str], empty: LetterTable) -> LetterTable:
    """The `empty` table with a row for each letter and each well-known digraph of the words, commonest first."""
    texts = [empty.folded(word) for word in words]
    signs = sorted({character for text in texts for character in text})
    spellings = {c for c in signs if not empty.is_mark(c) and (c == "'" or empty.split(c)[1])}
    rows = [row for spelling in sorted(spellings) for row in _rows_for(spelling, signs)]
    rows += [Row(spelling, usual) for spelling, (usual, _) in _LISTED.items() if spelling not in spellings]
    for letter in sorted(spellings):
        sounds = _rows_for(letter, signs)[-1].sounds[0]
        is_alphabetic = not (_HAS_INHERENT_VOWEL.match(letter) or _ABJAD.match(letter))
        if len(sounds) == 1 and is_alphabetic and 2 * letter not in _LISTED:
            rows.append(Row(2 * letter, ((sounds[0] + "ː",),)))
        if len(sounds) == 1 and letter in "ʈɖṭḍ":
            rows.append(Row(letter + "h", ((sounds[0] + "ʰ",),)))
    every = empty.with_rows(rows)
    used = Counter(letter.row for text in texts for letter in every.split(text)[0])
    alone = (row for row in rows if row.spelling in spellings and row.context == Context())
    return empty.with_rows(dict.fromkeys([*(row for row, _ in used.most_common()), *alone]))


def _rows_for(letter: str, signs: list[str]) -> list[Row]:
    usual = usual_sounds(letter)
    if letter in _GREEK_AMONG_LATIN and "a" in signs:
        return [Row(letter, ((_GREEK_AMONG_LATIN[letter],),))]
    if letter == "y":
        return [Row(letter, (("i",),), _BETWEEN_CONSONANTS), Row(letter, usual)]
    is_abjad = _ABJAD.match(letter) and not _ABJAD_VOWEL.match(letter)
    if not (is_abjad or _HAS_INHERENT_VOWEL.match(letter)) or not usual[0] or is_vowel(usual[0][-1]):
        return [Row(letter, usual)]
    vowel_signs = tuple(filter((_ABJAD_VOWEL if is_abjad else _VOWEL_SIGN).match, signs))
    with_vowel = (*usual[0], _UNWRITTEN_VOWEL)
    rows = [Row(letter, (with_vowel, *usual))]
    if is_abjad:
        rows.append(Row(letter, usual, Context(right=((EDGE,),))))
    if vowel_signs:
        rows.append(Row(letter, usual, Context(right=(vowel_signs,))))
    return rows


def _transliterated(spelling: str) -> str:
    from anyascii import anyascii

    return anyascii(spelling).lower() if unicodedata.category(spelling[0])[0] in "LM" else ""


def _read_as_latin(text: str) -> Sounds:
    phones: list[str] = []
    while text:
        starts = (text[:size] for size in range(_LONGEST, 1, -1))
        spelling = next((start for start in starts if start in _LISTED), text[0])
        if spelling in _TRANSLITERATED:
            phones += _TRANSLITERATED[spelling]
        elif spelling.isalpha():
            phones += usual_sounds(spelling)[0]
        text = text[len(spelling) :]
    return tuple(phones)

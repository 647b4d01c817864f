"""Spelling every language's transcripts into one set of IPA phones."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

import regex

from acrf.writing.articulation import plain
from acrf.writing.languages import spoken_words
from acrf.writing.letter_table import Sounds
from acrf.writing.phone_sets import Inventory

Sentence = list[Sounds]  # its words

_NOT_IN_WORDS = regex.compile(r"[^\p{L}\p{M}\p{N}'’]+")
_NASAL = "\u0303"
# An affricate or a letter, and then its marks. A raised nasal is a sound of its own.
_SEGMENT = regex.compile(r"(t[sʃɕ]|d[zʒʑ]|[^\p{Lm}\p{M}\p{P}\p{S}]|[ᵐⁿᵑ])([\p{M}ʰʲʷˤ˞]*)")
_RAISED_NASALS = str.maketrans("ᵐⁿᵑ", "mnŋ")
_KEPT_MARKS = ("ʰ", "ʲ", _NASAL)
# Where eSpeak NG's symbol is not the IPA's for what is said.
_CORRECTIONS = {
    "pt-br": {"y": "i", "æ": "ɐ"},
    "ru": {"ɭ": "l", "y": "ɨ", "ɑ": "a", "ɵ": "o"},
    "lt": {"ɭ": "l"},
    "vi": {"y": "ɯ", "ɗ": "d"},
    "fa": {"q": "ɢ", "a": "æ"},
    **{code: {"c": "tʃ", "ɟ": "dʒ"} for code in ("hi", "or", "pa")},
}
# Neither program reads Twi, whose spelling is nearly the IPA.
_TWI = {"ky": "tɕ", "gy": "dʑ", "hy": "ɕ", "tw": "tɕw", "dw": "dʑw", "hw": "ɕw", "ny": "ɲ", "y": "j", "r": "ɾ"}
_LEAST_USES = 120  # of a phone, for it to have a model
_MOST_FROM_ONE = 90  # that one language counts for: a phone that only one has says more of the speakers than of itself


def spelt_out(code: str, texts: Sequence[str]) -> list[Sentence]:
    """Length, stress and tone are left out, and a diphthong is two phones. A sentence that cannot be said is empty."""
    texts = [_NOT_IN_WORDS.sub(" ", text.lower()).strip() for text in texts]
    sentences: list[Sentence]
    if code == "tw":
        digraphs = regex.compile("|".join(_TWI))
        sentences = [[(digraphs.sub(lambda found: _TWI[found[0]], word),) for word in text.split()] for text in texts]
    else:
        sentences = spoken_words(code, texts)
    corrections = _CORRECTIONS.get(code, {})
    return [[phones for word in words if (phones := _simplified(word, corrections))] for words in sentences]


def _simplified(word: Sounds, corrections: Mapping[str, str]) -> Sounds:
    phones = (phone for symbol in word for phone in _segments(symbol, corrections))
    return tuple(phone for phone, _ in groupby(phones))


def _segments(symbol: str, corrections: Mapping[str, str]) -> Iterator[str]:
    for letters, marks in _SEGMENT.findall(plain(symbol)):
        letters = corrections.get(letters, letters.translate(_RAISED_NASALS))
        yield unicodedata.normalize("NFC", letters + next((mark for mark in _KEPT_MARKS if mark in marks), ""))
        if "˞" in marks:
            yield "ɹ"


def common_phones(languages: Iterable[Iterable[Sentence]]) -> Inventory:
    """The phones that there are enough of, in more than one language."""
    uses = Counter[str]()
    for sentences in languages:
        own = Counter(phone for sentence in sentences for word in sentence for phone in word)
        uses.update({phone: min(count, _MOST_FROM_ONE) for phone, count in own.items()})
    return Inventory(sorted(phone for phone, count in uses.items() if count >= _LEAST_USES))


def within(inventory: Inventory, sentence: Sentence) -> Sentence:
    """The sentence with the nearest phones in place of rare ones. It is empty if a symbol is not IPA."""
    found = [[inventory.nearest(phone, "IPA") for phone in word] for word in sentence]
    return [sum(word, ()) for word in found] if all(map(all, found)) else []

"""The IPA's chart: each consonant's voicing, place and manner, and each vowel's height, backness and rounding.

Binary features leave place unsaid for many sounds, and put ʟ beside j. Steps on the chart do not.
"""

import math
import unicodedata
from typing import NamedTuple


class Consonant(NamedTuple):
    manner: str
    place: float  # from the lips back
    voiced: bool


class Vowel(NamedTuple):
    height: float  # from close to open
    backness: float
    rounded: bool


# The tongue's tip, its blade and its body are further from each other than the places of one are.
_BILABIAL = 0.0
_LABIODENTAL = 0.5
_DENTAL = 2.0
_ALVEOLAR = 2.5
_RETROFLEX = 3.2
_POSTALVEOLAR = 3.5
_ALVEOLOPALATAL = 3.8
_PALATAL = 4.6
_VELAR = 5.6
_UVULAR = 6.2
_PHARYNGEAL = 7.2
_GLOTTAL = 7.6
# Each place has its voiceless symbols, a slash, and its voiced ones. Clicks and implosives are with the stops.
_CONSONANTS = {
    "stop": {
        _BILABIAL: "pʘ/bɓ", _DENTAL: "ǀ/", _ALVEOLAR: "tǁǃ/dɗ", _RETROFLEX: "ʈ/ɖ", _ALVEOLOPALATAL: "ǂ/",
        _PALATAL: "c/ɟʄ", _VELAR: "k/ɡɠ", _UVULAR: "q/ɢʛ", _GLOTTAL: "ʔ/",
    },
    "nasal": {
        _BILABIAL: "/m", _LABIODENTAL: "/ɱ", _ALVEOLAR: "/n", _RETROFLEX: "/ɳ", _PALATAL: "/ɲ", _VELAR: "/ŋ",
        _UVULAR: "/ɴ",
    },
    "trill": {_BILABIAL: "/ʙ", _ALVEOLAR: "/r", _UVULAR: "/ʀ"},
    "tap": {_ALVEOLAR: "/ɾɺ", _RETROFLEX: "/ɽ"},
    "sibilant": {_ALVEOLAR: "s/z", _RETROFLEX: "ʂ/ʐ", _POSTALVEOLAR: "ʃ/ʒ", _ALVEOLOPALATAL: "ɕɧ/ʑ"},
    "fricative": {
        _BILABIAL: "ɸ/β", _LABIODENTAL: "f/v", _DENTAL: "θ/ð", _ALVEOLAR: "ɬ/ɮ", _PALATAL: "ç/ʝ", _VELAR: "x/ɣ",
        _UVULAR: "χ/ʁ", _PHARYNGEAL: "ħ/ʕ", _GLOTTAL: "h/ɦ",
    },
    "approximant": {_BILABIAL: "ʍ/wɥ", _LABIODENTAL: "/ʋ", _ALVEOLAR: "/ɹ", _RETROFLEX: "/ɻ", _PALATAL: "/j",
                    _VELAR: "/ɰ"},
    "lateral": {_ALVEOLAR: "/lɫ", _RETROFLEX: "/ɭ", _PALATAL: "/ʎ", _VELAR: "/ʟ"},
}  # fmt: skip
# From close to open: at each backness, the unrounded symbols, a slash, and the rounded ones.
_VOWELS: dict[float, dict[float, str]] = {
    0.0: {0: "i/y", 1: "ɨ/ʉ", 2: "ɯ/u"},
    0.5: {0.4: "ɪ/ʏ", 1.6: "/ʊ"},
    1.0: {0: "e/ø", 1: "ɘ/ɵ", 2: "ɤ/o"},
    1.5: {1: "ə/"},
    2.0: {0: "ɛ/œ", 1: "ɜ/ɞ", 2: "ʌ/ɔ"},
    2.5: {0: "æ/", 1: "ɐ/"},
    3.0: {0.6: "a/ɶ", 2: "ɑ/ɒ"},
}
# Manner counts most, since it decides what a boundary looks like. Any two that are not here are furthest apart.
_NEAR_MANNERS = {
    ("sibilant", "fricative"): 1.5,
    ("tap", "trill"): 1.5,
    ("approximant", "lateral"): 4.0,
    ("approximant", "trill"): 3.0,
    ("approximant", "tap"): 3.0,
    ("lateral", "tap"): 4.0,
    ("lateral", "trill"): 4.0,
    ("stop", "tap"): 4.0,
    ("approximant", "fricative"): 6.0,
    ("lateral", "nasal"): 8.0,
}
_OTHER_MANNER = 10.0
_OTHER_VOICING = 3.0
_OTHER_ROUNDING = 0.7
_OTHER_KIND = 30.0  # a vowel for a consonant
_VOICELESS = "\u0325\u030a"
_VOICED = "\u032c"


def _chart() -> dict[str, Consonant | Vowel]:
    chart: dict[str, Consonant | Vowel] = {}
    for manner, places in _CONSONANTS.items():
        for place, symbols in places.items():
            for voiced, side in zip((False, True), symbols.split("/")):
                chart |= dict.fromkeys(side, Consonant(manner, place, voiced))
    for height, row in _VOWELS.items():
        for backness, symbols in row.items():
            for rounded, side in zip((False, True), symbols.split("/")):
                chart |= dict.fromkeys(side, Vowel(height, backness, rounded))
    return chart


_CHART = _chart()


def position_of(letter: str) -> Consonant | Vowel | None:
    """Where a letter is on the chart, with any mark of voicing. None if it is not there."""
    position = _CHART.get(letter[0])
    if isinstance(position, Consonant) and any(mark in letter for mark in _VOICELESS + _VOICED):
        return position._replace(voiced=_VOICED in letter)
    return position


def is_vowel(ipa: str) -> bool:
    """Whether a phone starts with a vowel's symbol."""
    return isinstance(_CHART.get(unicodedata.normalize("NFD", ipa)[:1]), Vowel)


def steps_between(a: Consonant | Vowel, b: Consonant | Vowel) -> float:
    """How unlike two sounds are."""
    if isinstance(a, Vowel) and isinstance(b, Vowel):
        rounding = 0 if a.rounded == b.rounded else _OTHER_ROUNDING
        return math.hypot(a.height - b.height, a.backness - b.backness) + rounding
    if isinstance(a, Consonant) and isinstance(b, Consonant):
        near = _NEAR_MANNERS.get((a.manner, b.manner)) or _NEAR_MANNERS.get((b.manner, a.manner))
        manner = 0 if a.manner == b.manner else near or _OTHER_MANNER
        voicing = 0 if a.voiced == b.voiced else _OTHER_VOICING
        return manner + voicing + abs(a.place - b.place)
    return _OTHER_KIND

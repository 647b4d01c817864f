"""From a word's characters to units of sound, by Unicode's properties; and a unit's base, tone and length."""

import unicodedata
from collections.abc import Collection, Mapping
from functools import cache

import regex

TONE_LETTERS = "\u02e5-\u02e9\ua700-\ua716"  # ˥ to ˩, and their kin
RAISED_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_STRESS, _LENGTH, _TIES = "ˈˌ", "ːˑ:·꞉", "\u0361\u035c"
# The IPA's tone accents, Vietnamese's hook, and what Unicode calls a tone mark in the scripts of Asia.
_TONE = regex.compile(
    rf"[\u0300-\u0302\u0304\u0309\u030b\u030c\u030f\u1dc4-\u1dc9\p{{InSC=Tone_Mark}}{TONE_LETTERS}{RAISED_DIGITS}0-9]"
)
_LENGTH_OR_VIRAMA = regex.compile(rf"[{_LENGTH}\p{{ccc=Virama}}]")
_POINTS = "\u05bc\u05c1\u05c2\u05f3\u0651\u0652"  # dagesh, the dots of shin, geresh, shadda, sukun: no vowels
# A vowel sign is Alphabetic, and a sound of its own. Other marks, and raised letters such as ʰ, change their base.
_MODIFIER = regex.compile(rf"(?V1)[[\p{{M}}--\p{{Alphabetic}}][\p{{Lm}}&&\p{{dt=Super}}]{_LENGTH}˞]")
_SOUNDLESS = regex.compile(rf"(?V1)[{_STRESS}\u0640\p{{DI}}]")
_VOWELS = "aeiouæøœɐɑɒɔəɘɚɛɜɝɞɤɨɪɯɵɶʉʊʌʏıαεηιουωаеиоуыэюяі"  # Unicode does not say which letters are
_SYLLABLE = regex.compile(r"(?:ETHIOPIC|VAI) SYLLABLE (?:(\w+) )?([^AEIOU ]*)(\w*)")


def split_units(word: str, tone_digits: str = "", named: Mapping[str, tuple[str, ...]] | None = None) -> list[str]:
    """`named` gives the units of some spellings, and the longest that fits is taken.

    A mark that no name accounts for joins the unit before it. A tone written after a syllable joins its vowels.
    """
    text, named = unicodedata.normalize("NFD", word), named or {}
    longest, units, syllable, at = max(map(len, named), default=0), list[str](), 0, 0
    while at < len(text):
        spelling = next((s for n in range(longest, 0, -1) if (s := text[at : at + n]) in named), "")
        character = text[at]
        if spelling:
            units += named[spelling]
        elif units and (tone := _tone_run(tone_digits).match(text, at)):
            spelling = tone[0]
            for vowel in _nucleus(units, syllable):
                units[vowel] += spelling
            syllable = len(units)
        elif character in _POINTS and (bases := [n for n, unit in enumerate(units) if unit[0].isalpha()]):
            units[bases[-1]] += character  # Unicode puts it after the consonant's vowel
        elif units and (_MODIFIER.match(character) or units[-1][-1] in _TIES or _is_bare_modifier(units[-1])):
            units[-1] += character
        elif not _SOUNDLESS.match(character):
            units += _sounds_of(character)
        at += len(spelling) or 1
    return [unicodedata.normalize("NFC", unit) for unit in units]


@cache
def _tone_run(digits: str) -> regex.Pattern[str]:
    return regex.compile(f"[{TONE_LETTERS}{regex.escape(digits)}]+")


def _is_bare_modifier(unit: str) -> bool:
    """As the ⁿ that starts ⁿda."""
    return len(unit) == 1 and unicodedata.decomposition(unit).startswith("<super>")


def _nucleus(units: list[str], syllable: int) -> list[int]:
    """The last run of vowels since the syllable began, or else its y, or else the last unit."""
    for vowels in (_VOWELS, "y"):
        found = [at for at in range(syllable, len(units)) if base_of(units[at])[0].lower() in vowels]
        if found:
            return [at for back, at in enumerate(reversed(found)) if at == found[-1] - back]
    return [len(units) - 1]


@cache
def _sounds_of(character: str) -> tuple[str, ...]:
    """A large syllabary has too many signs to train one by one. Unicode's name of each gives its sounds."""
    if not (syllable := _SYLLABLE.fullmatch(unicodedata.name(character, ""))):
        return ("σ" if character == "ς" else character,)
    kind, consonant, vowel = (part.lower() for part in syllable.groups(""))
    return tuple(filter(None, (consonant or kind, vowel)))


def tone_of(unit: str) -> str:
    """A digit alone is a letter, as in X-SAMPA."""
    return "" if unit.isascii() and unit.isdigit() else "".join(_TONE.findall(unicodedata.normalize("NFD", unit)))


def is_long(unit: str) -> bool:
    return any(mark in unit[1:] for mark in _LENGTH)


@cache
def base_of(unit: str) -> str:
    """Without its tone, stress digit, length or virama."""
    plain = _LENGTH_OR_VIRAMA.sub("", _TONE.sub("", unicodedata.normalize("NFD", unit)))
    return unicodedata.normalize("NFC", plain) or unit


def nearest(unit: str, inventory: Collection[str]) -> str | None:
    """The unit, or the one of the inventory that differs only in its marks."""
    if unit in inventory:
        return unit
    parts = unicodedata.normalize("NFD", unit)
    shorter = (unicodedata.normalize("NFC", parts[:size]) for size in range(len(parts) - 1, 0, -1))
    kin = sorted(other for other in inventory if base_of(other) == base_of(unit))
    return next((other for other in (base_of(unit), *kin, *shorter) if other in inventory), None)

"""The articulatory features of IPA symbols, and the broad classes that they make.

The table of features is PanPhon's (Mortensen and others, 2016), and ships beside this file with its MIT licence. The
library itself needs a compiler on some systems.
"""

import csv
import unicodedata
from functools import cache
from pathlib import Path

import regex

Sound = tuple[int, ...]  # +1, 0 or -1 for each of `_FEATURES`

_FEATURES = ("syl", "son", "cont", "nas", "voi")
_CHANGES = {"\u0325": ("voi", -1), "\u030a": ("voi", -1), "\u032c": ("voi", 1), "\u032f": ("syl", -1)}
# Symbols that the table lacks, and the letters that people type for the IPA's own.
_SAME_AS = str.maketrans({
    "g": "ɡ", "ɚ": "ə˞", "ɝ": "ɜ˞", "ʦ": "ts", "ʣ": "dz", "ʧ": "tʃ", "ʤ": "dʒ", "ʨ": "tɕ", "ʥ": "dʑ", "ʜ": "ħ",
    "ʢ": "ʕ", "ʡ": "ʔ", "ⱱ": "ʋ", "ƙ": "k", "ɩ": "ɪ", "ɷ": "ʊ", "ᵻ": "ɪ", "ᵿ": "ʊ", "ɿ": "ɨ", "ʅ": "ɨ", "ȵ": "ɲ",
    "ǝ": "ə", "ε": "ɛ", "ł": "ɬ", "ı": "ɯ", "ᴀ": "a", "ᴇ": "e", ":": "ː",
})  # fmt: skip
_NO_QUALITY = regex.compile(r"[\u0361\u035c\u0300-\u0302\u0304\u030b\u030c\u030fˈˌːˑ˥-˩\p{N}]")
_LETTER = regex.compile(r"(?V1)([\p{L}--\p{Lm}]|[^\p{L}\p{M}\p{Sk}\p{N}'’.·-])(\p{M}*)")


def read_table(name: str) -> list[dict[str, str]]:
    with (Path(__file__).parent / "panphon" / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@cache
def _features() -> dict[str, Sound]:
    rows = reversed(read_table("ipa_bases.csv"))  # of two rows for a symbol, the first holds
    return {plain(row["ipa"]): tuple("-0+".index(row[name]) - 1 for name in _FEATURES) for row in rows}


def plain(ipa: str) -> str:
    """In one spelling, and without what says nothing of the sound's quality: ties, tone, stress and length."""
    text = unicodedata.normalize("NFD", ipa.translate(_SAME_AS))
    return _NO_QUALITY.sub("", text).replace("c\u0327", "\u00e7")


def letters_in(ipa: str) -> list[str]:
    """Each base letter with its marks. Raised letters, such as ʰ and ʷ, are left out."""
    return ["".join(parts) for parts in _LETTER.findall(plain(ipa))]


def sound_of(letter: str) -> Sound | None:
    """None if it is not IPA."""
    if (base := _features().get(letter[:2]) or _features().get(letter[0])) is None:
        return None
    changes = dict(_CHANGES[mark] for mark in letter if mark in _CHANGES)
    return tuple(changes.get(name, value) for name, value in zip(_FEATURES, base))


def is_one_gesture(a: Sound, b: Sound) -> bool:
    """Whether two letters are consonants of one manner, as in k͡p."""
    first, second = dict(zip(_FEATURES, a)), dict(zip(_FEATURES, b))
    return first["syl"] < 0 and all(first[name] == second[name] for name in ("syl", "son", "cont", "nas"))


def manners_of(sound: Sound) -> list[str]:
    """The broad classes that it is in."""
    has = {name for name, value in zip(_FEATURES, sound) if value > 0}
    if "syl" in has:
        return ["sonorant", "vowel"]
    if {"son", "voi"} <= has:
        return ["sonorant", "approximant" if "cont" in has else "nasal"]
    return ["obstruent", "fricative" if "cont" in has else "stop", "voiced" if "voi" in has else "voiceless"]

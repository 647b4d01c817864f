"""Classes of characters, as sets for `regex`. They come from Unicode's properties, and so hold for every script."""

import regex

from acrf.writing.units import TONE_LETTERS

# Signs that stand inside a word and have no sound in any writing: joiners, the Arabic stretch, Armenian's intonation.
SOUNDLESS = r"[\p{Join_Control}\u0640[\p{P}&&\p{WB=ALetter}&&\p{Armenian}]]"
LETTER = rf"[[\p{{Alphabetic}}\p{{M}}\u05f3˞꞉{TONE_LETTERS}]--\p{{DI}}--{SOUNDLESS}]"
UNSPACED = r"[[\p{lb=SA}\p{lb=ID}\p{lb=CJ}\p{Han}\p{Hiragana}\p{Katakana}]&&[\p{L}\p{M}]--\p{Latin}--\p{Hangul}]"
INVISIBLE = r"[\p{DI}--\p{Join_Control}--\u200b]"
SPOKEN_SIGN = r"[\p{Sc}%‰٪&+=@§°×÷±]"
HYPHENS = "-\u2010\u2011\u05be\u058a"
APOSTROPHES = "’‘`´"  # as typed in place of '

_OPENING, _CLOSING = (rf"[\p{{{kind}}}--\p{{Quotation_Mark}}--[()（）《》〈〉]]" for kind in ("Ps", "Pe"))
# More than two words in round brackets are an aside that was spoken.
TAG = (
    rf"(?:\(\([^()\n]{{0,200}}\)\)|[(（]\s*+(?:[^()（）\s]{{1,40}}+\s*+){{0,2}}[)）]|<<?[^<>\n]{{1,200}}+>>?"
    rf"|{_OPENING}{{1,2}}+[^\n{_OPENING}{_CLOSING}]{{0,200}}+{_CLOSING}{{1,2}}|\+\+[^+\s]{{1,40}}\+\+"
    r"|\*[\w-]{1,40}\*|&=[\w:]{1,40}"
    r"|(?<!\S)(?:[xX]{3,20}|\?{3,20}|\*{3,20})(?![\w*?]))"
)


def compiled(pattern: str) -> regex.Pattern[str]:
    return regex.compile(pattern, regex.VERSION1)


def any_of(characters: str) -> str:
    """The contents of a set."""
    return "".join(f"\\U{ord(character):08x}" for character in characters)


_TAG, _GRAPHEME = compiled(TAG), compiled(r"\X\p{M}*+")


def is_tag(word: str) -> bool:
    """A noise, a comment or the mark of something unintelligible."""
    return bool(_TAG.fullmatch(word))


def graphemes(text: str) -> list[str]:
    """Characters as a reader counts them, each with its marks."""
    return _GRAPHEME.findall(text)

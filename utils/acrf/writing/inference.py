"""Inferring a writing system from how transcripts use their characters."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

from acrf.writing.characters import APOSTROPHES, HYPHENS, LETTER, SOUNDLESS, TAG, UNSPACED, compiled, graphemes
from acrf.writing.numerals import language_part
from acrf.writing.system import WritingSystem
from acrf.writing.units import RAISED_DIGITS, base_of, tone_of

ENGLISH = WritingSystem("en", inner_letters="'")
_L = f"[{LETTER}--{UNSPACED}]"
_TAG, _RUN, _WORD = compiled(TAG), compiled(f"{UNSPACED}+"), compiled(f"{_L}+")
# A script's own punctuation is never a letter, nor are brackets, dashes and commas. Colons and middle dots may be.
_SIGN = compiled(
    r"[[\p{P}\p{S}]--\p{Ps}--\p{Pe}--\p{Pd}--\p{Pc}--\p{Sc}--\p{So}--\p{WB=MidNum}--[<>=…«»“”]"
    rf"--{LETTER}--{SOUNDLESS}--[\P{{sc=Common}}--\p{{WB=MidLetter}}]--[\p{{Terminal_Punctuation}}--\p{{ASCII}}]]"
)
_BEFORE, _AFTER = compiled(rf"(?r){_L}+"), compiled(f"{_L}+")
_DIGITS_IN_WORD = compiled(rf"(?<![\d{_L}])(?=\d*+{_L})(?={_L}*+\d)[\d{_L}]++")
_QUOTED = compiled(rf"(?<![{_L}'])'{_L}(?:[^']|(?<={_L})'(?={_L}))*+'(?!{_L})")
_TELLING = 0.2  # of a sign's uses
_MANY = 50  # words with a digit in them: it is a letter, however many numerals have it too
_TONED = 0.05  # of running units
_JOINERS = HYPHENS + "=_"
_SILENT_APOSTROPHE = (
    "af",
    "ca",
    "cy",
    "de",
    "fr",
    "ga",
    "gd",
    "it",
    "nl",
    "pt",
    "tr",
)  # it marks an elision or a suffix


def infer(texts: Sequence[str], lexicon: Collection[str], given: Mapping[str, Any]) -> WritingSystem:
    """`given` holds the fields that the user has set. With no lexicon, a hyphen does not part words."""
    if language_part(given.get("language", "")) == "en" and not given.get("profile"):
        return replace(ENGLISH if lexicon else WritingSystem("en", joiners="'-"), **given)
    texts = [_TAG.sub(" ", unicodedata.normalize("NFC", text)) for text in texts]
    characters = set().union(*texts, *lexicon)
    texts = _straightened(texts)
    letters, inner_letters, joiners = _signs(texts)
    if language_part(given.get("language", "")) in _SILENT_APOSTROPHE and not lexicon:
        letters, inner_letters = letters.replace("'", ""), inner_letters.replace("'", "")
        joiners += "'"
    digits, tone_digits = _digits(texts)
    named = {c for row in (*given.get("profile", ()), *given.get("digraphs", ())) for c in row.split()[0].strip("^$")}
    named = {c for c in named if not _WORD.match(c) and not _RUN.match(c) and c not in tone_digits + _JOINERS + "’"}
    inferred = WritingSystem(
        dotless_i=language_part(given.get("language", "")) in ("tr", "az") or bool(characters & {"ı", "İ"}),
        letters="".join(sorted({*letters, *digits, *(named - {*inner_letters})})),
        inner_letters=inner_letters,
        joiners="" if lexicon else joiners + "".join(c for c in _JOINERS if c in characters or c == "-"),
        tone_digits=tone_digits,
        unspaced=_is_unspaced(texts, lexicon),
    )
    return replace(inferred, **given)


def _straightened(texts: list[str]) -> list[str]:
    """A sign like an apostrophe is one, unless the text sets it against another, as with ‘ayn and hamza."""
    joined = "\n".join(texts).replace("’", "'")
    least = max(2, len(joined.split()) // 100)
    patterns = {"'": f"{_L}'{_L}", "‘": f"{_L}‘{_L}", "`": f"{_L}`", "´": f"{_L}´"}
    used = {sign for sign, pattern in patterns.items() if len(compiled(pattern).findall(joined)) >= least}
    table = {ord(sign): "'" for sign in APOSTROPHES if len(used) < 2 or sign not in used}
    return [text.translate(table) for text in texts]


def _signs(texts: list[str]) -> tuple[str, str, str]:
    """Those that are letters anywhere, those that are letters only inside a word, and those that are only kept."""
    words = {token.lower() for text in texts for token in text.split()}
    uses: dict[str, Counter[str]] = defaultdict(Counter)
    for text in texts:
        for found in _SIGN.finditer(text):
            before, after = _BEFORE.match(text, 0, found.start()), _AFTER.match(text, found.end())
            uses[found[0]][_place(found[0], before[0] if before else "", after[0] if after else "", words)] += 1
    letters = inner = joiners = ""
    for sign, places in sorted(uses.items()):
        telling = places["inside"]
        if sign in "!?/'‘" or unicodedata.category(sign) in ("Sm", "Sk"):
            telling += places["first"]
        if sign == "'" or unicodedata.category(sign) == "Sk":
            telling += places["last"]
        if sign == "'" and _apostrophes_quote(texts, places["first"]):
            inner += sign * bool(places["inside"])
        elif telling >= _TELLING * places.total():
            letters, joiners = (letters, joiners + sign) if sign in '."' else (letters + sign, joiners)
        elif sign not in '."?!/' and places["inside"] > max(1, len(words) // 200):  # also much used as punctuation
            inner += sign
    return letters, inner, joiners


def _place(sign: str, before: str, after: str, words: Collection[str]) -> str:
    if not (before and after):
        return "last" if before else "first" if after else "alone"
    if sign in ".?:" and before[-1].islower() and after[0].isupper():
        return "between"  # two sentences with the space left out
    return "between" if sign in "/." and before.lower() in words and after.lower() in words else "inside"


def _apostrophes_quote(texts: list[str], leading: int) -> bool:
    """Whether those that open a word mostly have one that closes a word after them."""
    return sum(len(_QUOTED.findall(text)) for text in texts) > 0.7 * leading > 0


def _digits(texts: list[str]) -> tuple[str, str]:
    """Those that are letters, and those that mark tone."""
    joined = "\n".join(texts)
    mixed = _DIGITS_IN_WORD.findall(joined)
    raised = RAISED_DIGITS * bool(compiled(f"{_L}[{RAISED_DIGITS}]").search(joined))
    last = [word[-1] for word in mixed if word[-1].isdigit() and not word[0].isdigit()]
    if len(last) >= max(0.8 * len(mixed), 0.1 * len(joined.split())) and len(set(last)) > 1:
        return "", "".join(sorted({*"0123456789", *last})) + raised
    # A letter follows a small letter at times, which the digits of MP3 and of 1st do not.
    after_small = Counter(digit for word in mixed for digit in compiled(r"(?<=\p{Ll}\p{M}*)\d(?!\d)").findall(word))
    in_words = Counter(c for word in mixed for c in word)
    letters = (d for d, count in after_small.items() if count >= _TELLING * joined.count(d) or in_words[d] > _MANY)
    return "".join(sorted(letters)), raised


def _is_unspaced(texts: list[str], lexicon: Collection[str]) -> bool:
    """Whether runs of a script such as Chinese or Thai are too long to be words, or are seldom the lexicon's."""
    runs = [run for text in texts for run in _RUN.findall(text)]
    if not runs:
        return False
    if lexicon:
        return sum(len(run) for run in runs if run in lexicon) < 0.5 * sum(map(len, runs))
    return fmean(len(graphemes(run)) / (6 if compiled(r"\p{lb=SA}").match(run) else 3) for run in runs) > 1


def marks_tone(units: Mapping[str, int]) -> bool:
    """From the units' counts: whether enough of them differ from another in tone alone, or are a tone."""
    kin = Counter(map(base_of, units))
    toned = (unit for unit in units if tone_of(unit) and (kin[base_of(unit)] > 1 or tone_of(unit) == unit))
    return sum(units[unit] for unit in toned if not _is_stress(unit)) >= _TONED * sum(units.values()) > 0


def _is_stress(unit: str) -> bool:
    """As in ARPAbet's AH0."""
    return unit.isascii() and unit.isupper() and len(unit) > 2 and unit[-1] in "012"


def capitals_inside(words: Iterable[str]) -> list[str]:
    """The words in which a capital follows a small letter. If there are many, case probably carries meaning."""
    return list(filter(compiled(r"\p{Ll}\p{M}*\p{Lu}").search, words))

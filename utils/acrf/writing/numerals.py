"""How numerals and signs are said, in the languages for which Unicode's CLDR has rules."""

import re
import unicodedata
from contextlib import suppress
from functools import cache
from itertools import product
from typing import Any

_MOST_READINGS, _MOST_DIGITS = 12, 15
# CLDR's rules do not cover signs.
_SIGNS = {
    "en": {
        "%": "percent", "&": "and", "+": "plus", "=": "equals", "@": "at", "°": "degrees|degree", "§": "section",
        "×": "times|by", "$": "dollars|dollar", "€": "euros|euro", "£": "pounds|pound", "¥": "yen",
    },
    "de": {"%": "Prozent", "&": "und", "+": "plus", "€": "Euro", "$": "Dollar", "°": "Grad"},
    "es": {"%": "por ciento", "&": "y", "+": "más", "€": "euros|euro", "$": "dólares|pesos", "°": "grados"},
    "fr": {"%": "pour cent", "&": "et", "+": "plus", "€": "euros", "$": "dollars", "°": "degrés"},
    "pt": {"%": "por cento", "&": "e", "+": "mais", "€": "euros|euro", "$": "dólares|reais", "°": "graus"},
}  # fmt: skip
_NUMERAL = re.compile(r"([^\w\s]?)(\d(?:[\d.,:\u202f]*\d)?)([^\w\s]?|st|nd|rd|th|'?s)")
_GROUPED = re.compile(r"\d{1,3}([.,\u202f])\d{3}(\1\d{3})*")


def readings(word: str, language: str) -> list[str]:
    """The likeliest first. Empty if the word is no numeral or sign, or if it is not known how to say it."""
    signs = _SIGNS.get(language_part(language), {})
    if word in signs:
        return signs[word].split("|")
    if not (match := _NUMERAL.fullmatch(word.lower())) or not speaks_numerals(language):
        return []
    before, number, after = match.groups()
    number = "".join(str(unicodedata.digit(c, c)) for c in number)
    if after[-1:].isalpha():
        known = language_part(language) == "en" and not before and number.isdigit()
        return _english_ending(number, after, language) if known else []
    if any(sign and sign not in signs for sign in (before, after)):
        return []
    named = [signs[sign].split("|") for sign in (before, after) if sign]
    said = _numbers(number, language, plain=not named)
    return [" ".join(parts) for parts in product(said, *named)][:_MOST_READINGS]


def language_part(language: str) -> str:
    return re.split("[-_]", language.lower())[0]


def speaks_numerals(language: str) -> bool:
    return bool(language) and _engine(language) is not None


@cache
def _engine(language: str) -> Any:
    from unicode_rbnf import RbnfEngine

    known = {code.lower(): code for code in RbnfEngine.get_supported_languages()} | {"nb": "no"}
    code = known.get(language.lower().replace("-", "_")) or known.get(language_part(language))
    return RbnfEngine.for_language(code) if code else None


def _spelt(number: str, language: str, purpose: str = "CARDINAL") -> list[str]:
    """In each gender and case that the language has."""
    from unicode_rbnf import FormatPurpose
    from unicode_rbnf.engine import RbnfError

    with suppress(RbnfError):
        if len(number) <= _MOST_DIGITS:
            result = _engine(language).format_number(number if "." in number else int(number), FormatPurpose[purpose])
            return [result.text, *result.text_by_ruleset.values()]
    return []


def _numbers(number: str, language: str, plain: bool) -> list[str]:
    english, found = language_part(language) == "en", list[str]()
    if re.fullmatch(r"\d\d?:\d\d", number):
        hours, minutes = (_spelt(part, language)[:1] for part in number.split(":"))
        if english and number[-2] == "0":
            minutes = ["o'clock", ""] if number[-1] == "0" else [f"oh {minutes[0]}"]
        return [" ".join(parts).strip() for parts in product(hours, minutes)]
    if _GROUPED.fullmatch(number) and not (english and "." in number):
        found += _spelt(re.sub(r"\D", "", number), language)
    if decimal := re.fullmatch(r"([\d,]+)\.(\d+)" if english else r"(\d+)[.,](\d+)", number):
        whole, point = _spelt(decimal[1].replace(",", ""), language), _decimal_point(language)
        parts = [_one_by_one(decimal[2], language), *_spelt(decimal[2], language)[: decimal[2][0] != "0"]]
        found += [f"{whole[0]} {point} {part}" for part in parts if whole and point and part]
    if number.isdigit():
        years = _spelt(number, language, "YEAR") if plain and len(number) == 4 else []
        cardinals = _spelt(number, language)
        found += [*years, *cardinals] if 1100 <= int(number[:5]) < 2000 else [*cardinals, *years]
        if len(number) > 1 and plain:
            found.insert(0 if number[0] == "0" else len(found), _one_by_one(number, language))
    if english:
        found += [re.sub(r"(hundred|thousand) (?=[\w-]+$)(?!thousand|[mb]illion)", r"\1 and ", text) for text in found]
        found += [re.sub(r"^one (?=hundred|thousand|[mb]illion)", "a ", text) for text in found]
        found += [text.replace("zero", "oh") for text in found]
    return list(filter(None, dict.fromkeys(found)))[:_MOST_READINGS]


def _one_by_one(digits: str, language: str) -> str:
    return " ".join(word for digit in digits for word in _spelt(digit, language)[:1]) if len(digits) <= 40 else ""


def _decimal_point(language: str) -> str:
    """What the language says between three and five in 3.5."""
    both, three, five = ("".join(_spelt(number, language)[:1]) for number in ("3.5", "3", "5"))
    return both.removeprefix(three).removesuffix(five).strip()


def _english_ending(number: str, ending: str, language: str) -> list[str]:
    """21st, and 1980s."""
    if ending[-1] != "s":
        return list(dict.fromkeys(_spelt(number, language, "ORDINAL")))
    return [re.sub("y$", "ie", text) + "s" for text in _spelt(number, language, "YEAR")[:1]]

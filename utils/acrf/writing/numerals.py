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
        "¢": "cents|cent", "₹": "rupees|rupee", "±": "plus or minus", "÷": "divided by",
    },
    "de": {"%": "Prozent", "&": "und", "+": "plus", "€": "Euro", "$": "Dollar", "°": "Grad"},
    "es": {"%": "por ciento", "&": "y", "+": "más", "€": "euros|euro", "$": "dólares|pesos", "°": "grados"},
    "fr": {"%": "pour cent", "&": "et", "+": "plus", "€": "euros", "$": "dollars", "°": "degrés"},
    "pt": {"%": "por cento", "&": "e", "+": "mais", "€": "euros|euro", "$": "dólares|reais", "°": "graus"},
}  # fmt: skip
_NUMERAL = re.compile(r"([^\w\s]?)(\d(?:[\d.,:\u202f]*\d)?)([^\w\s]?|st|nd|rd|ths?|'?s)")
# Where the library misreads CLDR's rule for decimals, or gives only one of its words.
_DECIMAL_POINTS = {"ja": ["点"], "pl": ["przecinek", "i"], "ru": ["и", "запятая"], "es": ["coma", "punto"]}
_RUSSIAN_PLACES = ("десят", "сот", "тысячн")
_FORMS = 3  # of gender and case, in which each side of a decimal point is offered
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


def ordinals(number: str, language: str) -> list[str]:
    """The ordinal's commonest forms, if the language's are known."""
    said = _spelt(number, language, "ORDINAL") if speaks_numerals(language) else []
    return list(dict.fromkeys(said))[:_FORMS]


def language_part(language: str) -> str:
    return re.split("[-_]", language.lower())[0]


def speaks_numerals(language: str) -> bool:
    return bool(language) and _engine(language) is not None


@cache
def _engine(language: str) -> Any:
    from unicode_rbnf import RbnfEngine

    known = {code.lower(): code for code in RbnfEngine.get_supported_languages() if code != "root"} | {"nb": "no"}
    for name in (language.lower().replace("-", "_"), language_part(language)):
        # Some regions, such as es_419, are listed but have no rules of their own.
        if name in known and (engine := RbnfEngine.for_language(known[name])).rulesets:
            return engine
    return None


def _spelt(number: str, language: str, purpose: str = "CARDINAL") -> list[str]:
    """In each gender and case that the language has."""
    from unicode_rbnf import FormatPurpose
    from unicode_rbnf.engine import RbnfError

    with suppress(RbnfError, ValueError):  # the second, if the language has no rules for that purpose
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
        found += _decimals(decimal[1].replace(",", ""), decimal[2], language)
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


def _decimals(whole: str, fraction: str, language: str) -> list[str]:
    """The fraction is said digit by digit, or as a number."""
    wholes = list(dict.fromkeys(_spelt(whole, language)))[:_FORMS]
    zeros = _one_by_one(fraction[: len(fraction) - len(fraction.lstrip("0"))], language)
    as_number = [f"{zeros} {form}".strip() for form in _spelt(fraction, language)] if fraction.strip("0") else []
    parts = list(filter(None, dict.fromkeys([_one_by_one(fraction, language), *as_number])))[:_FORMS]
    said = [f"{a} {point} {b}" for a, b, point in product(wholes, parts, _decimal_points(language))]
    is_russian = language_part(language) == "ru" and len(fraction) <= len(_RUSSIAN_PLACES)
    return [*_russian_decimal(whole, fraction), *said] if is_russian and wholes else said


def _decimal_points(language: str) -> list[str]:
    """What the language says between three and five in 3.5. Empty if it says it in another way."""
    if language_part(language) in _DECIMAL_POINTS:
        return _DECIMAL_POINTS[language_part(language)]
    both = "".join(_spelt("3.5", language)[:1])
    forms = product(_spelt("3", language), _spelt("5", language))
    points = [both[len(three) : -len(five)].strip() for three, five in forms if _has_ends(both, three, five)]
    return [min(points, key=len)] if points else []


def _has_ends(text: str, start: str, end: str) -> bool:
    return text.startswith(start) and text.endswith(end) and len(text) > len(start) + len(end)


def _russian_decimal(whole: str, fraction: str) -> list[str]:
    """So many wholes and so many tenths, hundredths or thousandths. Both nouns are feminine."""
    words = []
    for number, stem in ((whole, "цел"), (fraction, _RUSSIAN_PLACES[len(fraction) - 1])):
        cardinal = re.sub("два$", "две", re.sub("один$", "одна", _spelt(number, "ru")[0]))
        words += [cardinal, stem + ("ая" if cardinal.endswith("одна") else "ых")]
    return [" ".join(words)]


def _english_ending(number: str, ending: str, language: str) -> list[str]:
    """21st, 5ths and 1980s."""
    if ending not in ("s", "'s"):
        return [ordinal + ending[2:] for ordinal in ordinals(number, language)]
    return [re.sub("y$", "ie", text) + "s" for text in _spelt(number, language, "YEAR")[:1]]

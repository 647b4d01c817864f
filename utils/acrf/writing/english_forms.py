"""How English says what print abbreviates: units, money, fractions, titles and dates.

Each reading is a phrase of words and numerals, and the tables have `|` between the readings of one form.
"""

import re
import unicodedata

# After a number. A reading that ends in (s) has a plural with s.
_UNITS = {
    "mm": "millimeter(s)", "cm": "centimeter(s)", "m": "meter(s)|million|minute(s)", "km": "kilometer(s)",
    "in": "inches|inch", "ft": "feet|foot", "yd": "yard(s)", "yds": "yards", "mi": "mile(s)", "ha": "hectare(s)",
    "mg": "milligram(s)", "g": "gram(s)", "kg": "kilogram(s)|kilo(s)", "t": "ton(s)", "oz": "ounce(s)",
    "lb": "pound(s)", "lbs": "pounds", "ml": "milliliter(s)", "l": "liter(s)", "gal": "gallon(s)",
    "tsp": "teaspoon(s)", "tbsp": "tablespoon(s)", "cal": "calorie(s)", "kcal": "calorie(s)|kilo calories",
    "ms": "millisecond(s)", "s": "second(s)", "sec": "second(s)", "secs": "seconds", "min": "minute(s)",
    "mins": "minutes", "h": "hour(s)", "hr": "hour(s)", "hrs": "hours", "yr": "year(s)", "yrs": "years",
    "mph": "miles per hour|miles an hour", "kph": "kilometers per hour|kilometers an hour",
    "km/h": "kilometers per hour|kilometers an hour", "m/s": "meters per second", "rpm": "revolutions per minute",
    "hz": "hertz", "khz": "kilo hertz", "mhz": "megahertz", "ghz": "giga hertz", "db": "decibel(s)",
    "v": "volt(s)", "w": "watt(s)", "kw": "kilowatt(s)", "kwh": "kilowatt hour(s)", "mw": "megawatt(s)",
    "kb": "kilobyte(s)", "mb": "megabyte(s)", "gb": "gigabyte(s)|gig(s)", "tb": "terabyte(s)",
    "c": "celsius|centigrade|cent(s)", "f": "fahrenheit", "p": "pence", "x": "times", "sq": "square", "cu": "cubic",
    "k": "thousand", "mn": "million", "b": "billion", "bn": "billion", "tn": "trillion",
    "am": "a. m", "pm": "p m", "usd": "dollar(s)", "eur": "euro(s)", "gbp": "pound(s)",
}  # fmt: skip
_ABBREVIATIONS = {
    "approx": "approximately", "ave": "avenue", "blvd": "boulevard", "capt": "captain", "cf": "compare",
    "ch": "chapter", "co": "company|county", "col": "colonel", "corp": "corporation", "dept": "department",
    "dr": "doctor|drive", "e.g": "for example|e g", "fig": "figure", "ft": "fort|featuring", "gen": "general",
    "gov": "governor", "govt": "government", "i.e": "that is|i e", "inc": "incorporated", "jr": "junior",
    "lt": "lieutenant", "ltd": "limited", "mt": "mount", "no": "number", "nos": "numbers", "p": "page", "pp": "pages",
    "prof": "professor", "rd": "road", "rev": "reverend", "sen": "senator", "sgt": "sergeant", "sr": "senior",
    "st": "saint|street", "v": "versus", "viz": "namely", "vol": "volume", "vs": "versus",
}  # fmt: skip
_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
)  # fmt: skip
_MONTH_OF = {month[:3]: month for month in _MONTHS} | {month: month for month in _MONTHS} | {"sept": "september"}
_SMALL_CHANGE = {"$": "cent(s)", "€": "cent(s)", "£": "pence"}
_PARTS = {"2": "half|halves", "4": "quarter(s)|fourth(s)"}
_FRACTION = re.compile(r"(\d{1,3})[/\u2044](\d{1,3})")
MAGNITUDES = ("hundred", "thousand", "million", "billion", "trillion")


def units(form: str) -> list[str]:
    """The readings of a unit that follows a number, in the plural and in the singular."""
    return _listed(_UNITS.get(form.lower(), ""))


def abbreviations(form: str) -> list[str]:
    """The readings of an abbreviation, given without its last full stop."""
    form = form.lower()
    return _listed(_ABBREVIATIONS.get(form, "")) + ([_MONTH_OF[form]] if _MONTH_OF.get(form, form) != form else [])


def is_month(form: str) -> bool:
    return form.lower() in _MONTH_OF


def fractions(form: str, *, after_whole: bool) -> list[str]:
    """The readings of 2/3 or ⅔. After a whole number, they start with `and`."""
    if not (match := _FRACTION.fullmatch(unicodedata.normalize("NFKC", form))):
        return []
    count, size = match.groups()
    parts = _listed(_PARTS.get(size, "")) or [f"{size}th", f"{size}ths"]
    fitting = [part for part in parts if part.endswith("s") == (count != "1")]
    counts = ["a", "one"] if count == "1" else [count]
    said = [f"{each} {part}" for part in fitting for each in counts]
    if after_whole:
        return [f"and {reading}" for reading in said]
    alone = ["half"] if (count, size) == ("1", "2") else []
    return [*said, *alone, *(f"{count} {link} {size}" for link in ("", "over", "out of"))]


def prices(form: str) -> list[str]:
    """The readings of a sum with small change, such as $2.50."""
    if not (match := re.fullmatch(r"([$€£])([\d,]+)\.(\d\d)", form)):
        return []
    sign, whole, change = match.groups()
    if change == "00":
        return [f"{whole} {sign}"]
    small = [f"{int(change)} {name}" for name in _listed(_SMALL_CHANGE[sign])]
    if whole == "0":
        return small
    return [f"{whole} {change}", f"{whole} {sign} {change}", *(f"{whole} {sign} and {each}" for each in small)]


def dates(form: str) -> list[str]:
    """The readings of 2024-03-12, 12/03/2024 and the like. Which number is the month differs between countries."""
    if match := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)", form):
        year, *pair = match.groups()
        orders = [pair]
    elif match := re.fullmatch(r"(\d\d?)[/.](\d\d?)[/.](\d\d|\d{4})", form):
        *pair, year = match.groups()
        orders = [pair, pair[::-1]]
    else:
        return []
    said = [" ".join(match.groups())]
    for month, day in (map(int, order) for order in orders):
        if 1 <= month <= len(_MONTHS) and 1 <= day <= 31:
            name = _MONTHS[month - 1]
            said += [f"{name} {day}th {year}", f"{name} the {day}th {year}", f"the {day}th of {name} {year}"]
    return said


def _listed(readings: str) -> list[str]:
    forms = (reading.replace("(s)", ending) for reading in readings.split("|") for ending in ("s", ""))
    return list(filter(None, dict.fromkeys(forms)))

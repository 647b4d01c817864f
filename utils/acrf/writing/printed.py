"""Printed forms whose readings depend on their capitals or their neighbours: VII, NHS, 6 ft., $2 million, 2/3.

Every likely reading is offered beside the word's usual pronunciations, and the sound chooses.
"""

import re
from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

from acrf.writing import english_forms
from acrf.writing.characters import compiled, is_tag
from acrf.writing.numerals import language_part, ordinals
from acrf.writing.reading import Reader
from acrf.writing.spelling import Speller, Written

_MOST_READINGS = 24
_MOST_LETTERS = 7  # of an acronym that is said letter by letter
_BARE = compiled(r"[-\u2212#]?(?=\d)\w.*(?<=[\w%°\p{Sc}])|[\w\p{Sc}\p{No}°](?:.*[\w%°\p{Sc}\p{No}])?")
_PARTS = compiled(r"[\p{L}\p{M}'’]+|\d+")
_SIGN = compiled(r"\p{Sc}")
_AMOUNT = r"\d(?:[\d,.:]*\d)?"
_SUM = compiled(rf"(\p{{Sc}})({_AMOUNT})")
_MEASURE = compiled(rf"(\p{{Sc}}?)({_AMOUNT})(°?)([A-Za-z/]+)")
_RANGE = compiled(rf"(\p{{Sc}}?)({_AMOUNT})-({_AMOUNT}%?)")
_ROMAN = re.compile(r"(M{0,2}(?:CM|CD|D?C{0,3})(?:XC|XL|L?X{0,3})(?:IX|IV|V?I{0,3}))(?:e|er|ème|th|['’]s)?")
_ROMAN_VALUES = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100, "D": 500, "M": 1000}
# Capitalised words after which I, V and X may be numerals even at the start of a sentence.
_NUMBERED = re.compile(
    r"act|appendix|article|book|canto|chapter|part|phase|scene|section|stage|table|type|volume|war"
    r"|alexander|charles|edward|elizabeth|francis|george|henry|james|louis|mary|napoleon|nicholas|richard|william",
    re.IGNORECASE,
)


class Printed(str):
    """A word with other readings, which `Vocabulary` adds to its pronunciations.

    As a string it holds them all, so that two uses of a word with different readings are two words to a lexicon.
    """

    usual: list[str]  # the words that the reader found
    readings: list[list[str]]

    def __new__(cls, usual: list[str], readings: list[list[str]]) -> "Printed":
        word = super().__new__(cls, "|".join(map(" ".join, [usual, *readings])))
        word.usual = usual
        word.readings = readings
        return word

    def __getnewargs__(self) -> tuple[list[str], list[list[str]]]:  # type: ignore[override]
        return self.usual, self.readings


def usual_words(word: str) -> list[str]:
    """The words as the lexicon writes them, without any other readings."""
    return word.usual if isinstance(word, Printed) else [word]


class _Place(NamedTuple):
    """A token without its punctuation, among its neighbours."""

    form: str
    before: list[str]  # the tokens, as they were written
    after: str
    end: str  # the punctuation after it

    @property
    def has_full_stop(self) -> bool:
        return self.end.startswith(".")


def printed_tokens(text: str, speller: Speller) -> list[Written]:
    """The text's tokens. One that may be read in other ways is a single `Printed` word."""
    tokens = speller.tokens(text)
    if not isinstance(speller, Reader):
        return tokens
    forms = _Forms(speller, capitals_tell=not text.isupper())
    if forms.is_english:
        tokens = list(_with_signs_joined(tokens))
    texts = [token.text for token in tokens]
    found = []
    for at, token in enumerate(tokens):
        if bare := _BARE.search(token.text):
            before = texts[max(at - 2, 0) : at]
            place = _Place(bare[0].replace(" ", ""), before, "".join(texts[at + 1 : at + 2]), token.text[bare.end() :])
            if readings := forms.readings(place, token.words):
                token = Written(token.text, [Printed(token.words, readings)])
        found.append(token)
    return found


def _with_signs_joined(tokens: list[Written]) -> Iterator[Written]:
    """`$ 5` is one token, since it is said in the other order. The sign of `5 $ 6 $` belongs to the number before."""
    at = 0
    while at < len(tokens):
        token = tokens[at]
        is_sign = len(token.words) == 1 and _SIGN.fullmatch(token.words[0]) and _SIGN.match(token.text[-1])
        follows_number = at > 0 and tokens[at - 1].text[-1].isdigit()
        if is_sign and not follows_number and at + 1 < len(tokens) and tokens[at + 1].text[0].isdigit():
            at += 1
            number, *rest = tokens[at].words
            token = Written(f"{token.text} {tokens[at].text}", [token.words[0] + number, *rest])
        yield token
        at += 1


class _Forms:
    """The readings of printed forms in one text. If it is all in capitals, those tell nothing."""

    def __init__(self, reader: Reader, *, capitals_tell: bool) -> None:
        self._reader = reader
        self._capitals_tell = capitals_tell
        self._language = reader.writing.language
        self.is_english = language_part(self._language) == "en"

    def readings(self, place: _Place, words: list[str]) -> list[list[str]]:
        """Each as words of the vocabulary's kind, with no numeral among them."""
        if is_tag(words[0]) or self._reader.is_cut_off(words[-1]):
            return []
        phrases = [*self._roman(place), *self._by_letters(place.form)]
        if self.is_english:
            phrases += [*_after_number(place), *_with_digits(place), *self._abbreviated(place)]
        ways = [self._in_words(phrase) for phrase in phrases]
        # Each phrase's likeliest comes first, so that none is lost to the limit.
        said = (each[rank] for rank in range(_MOST_READINGS if ways else 0) for each in ways if rank < len(each))
        return [list(way) for way in islice(dict.fromkeys(said), _MOST_READINGS) if list(way) != words]

    def _in_words(self, phrase: str) -> list[tuple[str, ...]]:
        reader = self._reader
        choices = [reader.readings(word) or [[word]] for word in reader.sentence(phrase)]
        ways = (sum(map(tuple, parts), ()) for parts in islice(product(*choices), _MOST_READINGS))
        return [way for way in ways if way and all(map(reader.units, way))]

    def _roman(self, place: _Place) -> list[str]:
        is_known = bool(self._reader.find(place.form))
        form = place.form.upper() if set(place.form) <= {*"ivx"} and not is_known else place.form
        if not (match := _ROMAN.fullmatch(form)) or not match[1]:
            return []
        numeral = match[1]
        if len(numeral) == 1 and (numeral not in "IVX" or not self._may_be_numbered(place)):
            return []
        if is_known and not set(numeral) <= {*"IVXL"}:  # MIX, CD
            return []
        values = [_ROMAN_VALUES[letter] for letter in numeral]
        number = str(sum(-value if value < after else value for value, after in zip(values, [*values[1:], 0])))
        said = ordinals(number, self._language)
        if self.is_english:
            ending = "'s" if form.endswith("s") else ""
            return [number, *(f"{article}{ordinal}{ending}" for ordinal in said for article in ("the ", ""))]
        return [number, *said]

    def _may_be_numbered(self, place: _Place) -> bool:
        """Whether a single letter follows a name or a heading, or is a heading itself."""
        if not place.before:
            return place.has_full_stop
        *earlier, last = place.before
        starts_sentence = not earlier or not earlier[0][-1].isalnum()
        return bool(_NUMBERED.fullmatch(last)) or (last.isalpha() and last.istitle() and not starts_sentence)

    def _by_letters(self, form: str) -> list[str]:
        """The form with its acronyms said letter by letter, as in NHS, CDs, MP3 and BBC-funded."""
        if form.isalpha() and not self._is_acronym(form.removesuffix("s")) and not self._is_acronym(form):
            return []
        parts = _PARTS.findall(form)
        mixes_digits = len(parts) > 1 and form.isalnum() and not form[0].isdigit()
        said = []
        for part in parts:
            letters = re.sub(r"(?<=[A-Z])['’]?s$", "", part)
            if self._is_acronym(letters) or (mixes_digits and len(letters) <= 2 and letters.isalpha()):
                names = [self._name_of(letter) for letter in letters]
                if not all(names):
                    return []
                part = " ".join(names)
                if letters != form and form.rstrip("'’s") == letters:
                    part = part.rstrip(".") + "'s"
            said.append(part)
        phrases = [" ".join(said)] if said != parts else []
        return [*phrases, " ".join(parts)] if mixes_digits else phrases

    def _is_acronym(self, part: str) -> bool:
        if not part.isalpha() or not 2 <= len(part) <= _MOST_LETTERS:
            return False
        if part.isupper() and self._capitals_tell:
            return True
        has_no_vowel = self.is_english and part.isascii() and not re.search("[aeiouy]", part.lower())
        return has_no_vowel and not self._reader.find(part)

    def _name_of(self, letter: str) -> str:
        """The vocabulary's word for a letter. CMUdict has `a.` for the letter and `a` for the article."""
        return self._reader.find(letter + ".") or self._reader.find(letter) or ""

    def _abbreviated(self, place: _Place) -> list[str]:
        """A word such as `no` or `fig` needs its full stop, and no sentence after that, to be an abbreviation."""
        said = english_forms.abbreviations(place.form)
        if not said or not self._reader.find(place.form) or not re.search("[aeiouy]", place.form.lower()):
            return said
        if place.form.lower() in ("no", "nos", "fig"):
            return said if place.has_full_stop and place.after[:1].isdigit() else []
        return said if place.has_full_stop or place.form.istitle() else []


def _after_number(place: _Place) -> list[str]:
    """The readings that a form has only after a number: those of a unit, of a fraction, and of $2 million's million."""
    last = place.before[-1].replace(" ", "").lstrip("([\"'“‘") if place.before else ""
    if not (re.search(r"[\d¼-¾⅐-⅞]°?$", last) or last.lower().rstrip(".") in ("sq", "cu")):
        return []
    form = place.form
    if form.startswith("°"):
        return [f"° {unit}" for unit in ("", *english_forms.units(form[1:])[:2])]
    is_preposition = form.lower() == "in" and not place.has_full_stop
    said = [] if is_preposition else english_forms.units(form)
    if money := _SUM.fullmatch(last):
        said += [f"{size} {money[1]}" for size in (form.lower(), *said) if size in english_forms.MAGNITUDES]
    return said + english_forms.fractions(form, after_whole=True)


def _with_digits(place: _Place) -> list[str]:
    """The readings of a form that has digits, besides those of a plain numeral."""
    form = place.form
    if not any(map(str.isnumeric, form)):
        return []
    said = english_forms.fractions(form, after_whole=False) + english_forms.prices(form) + english_forms.dates(form)
    following = place.after.lower().strip(".,;:!?)")
    if mixed := re.fullmatch(r"(\d+)([¼-¾⅐-⅞])", form):
        said += [f"{mixed[1]} {part}" for part in english_forms.fractions(mixed[2], after_whole=True)]
    elif (money := _SUM.fullmatch(form)) and {following, *english_forms.units(following)} & {*english_forms.MAGNITUDES}:
        said.append(money[2])
    elif measure := _MEASURE.fullmatch(form):
        sign, amount, degrees, unit = measure.groups()
        units = english_forms.units(unit)[: 2 if degrees else None]
        said += [f"{amount} {degrees} {name} {sign}" for name in units]
        said += [f"{amount} {degrees} {' '.join(unit)}", *([f"{amount} {degrees}"] if degrees else [])] if units else []
    elif place.end == "\u2013" and place.after[:1].isdigit():  # the reader parts a range at its dash
        said += [f"{form} to", f"{form} and"]
    elif span := _RANGE.fullmatch(form):
        said += [f"{span[2]} {link} {span[3]} {span[1]}" for link in ("to", "and")]
    elif re.fullmatch(rf"[-\u2212]{_AMOUNT}[%°]?", form):
        said += [f"{name} {form[1:]}" for name in ("minus", "negative")]
    elif re.fullmatch(r"#\d+", form):
        said.append(f"number {form[1:]}")
    elif re.fullmatch(r"\d\d?", form):
        if place.before and english_forms.is_month(place.before[-1].rstrip(".")):
            said += [f"{form}th", f"the {form}th"]
        elif english_forms.is_month(following):
            said += [f"the {form}th of", f"{form}th of", f"{form}th"]
    return said

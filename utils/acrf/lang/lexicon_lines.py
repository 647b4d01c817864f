"""The lines of a lexicon, as people keep them. What one line leaves open is settled by the file's other lines."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from acrf import limits
from acrf.writing.reading import PHRASE
from acrf.writing.units import RAISED_DIGITS, split_units

_DECIMAL = re.compile(r"\d*[.,]\d+(e-?\d+)?|\d+e-\d+", re.I)
_COMMENT, _VARIANT = re.compile(r"\s#(\s.*)?$"), re.compile(r"(?<=.)\(\d+\)$")
_ENCLOSED = re.compile(r"/([^/]+)/|\[([^\[\]]+)\]")
_ALL_ENCLOSED = re.compile(rf"(?:(?:{_ENCLOSED.pattern})[\s,;~]*)+")
_NO_SOUND = re.compile(r"[.‿|‖()-]")  # in IPA: breaks between syllables and the like
_MFA_FIGURES = 4  # a probability, and three for silence
_SAMPLE = 2000  # lines from which the file's habits are judged


class Line(NamedTuple):
    number: int
    word: str
    probability: float
    phones: list[str]


def parse_lines(lines: Iterable[tuple[int, str]]) -> Iterator[Line | tuple[int, str]]:
    """A `Line` for each pronunciation, or else a line's number and what is wrong with it."""
    kept = [
        (number, _COMMENT.sub("", line) if "#" in line else line)
        for number, line in lines
        if not line.startswith((";;", "# ", "#\t", "##", "//")) and line != "#"
    ]
    habits = _Habits([line for _, line in kept])
    for number, line in kept:
        try:
            word, fields = habits.word_and_rest(line)
            probability, fields = habits.probability_and_rest(fields)
            for phones in habits.pronunciations(word, fields):
                yield Line(number, _VARIANT.sub("", word) if word[-1] == ")" else word, probability, phones)
        except ValueError as problem:
            yield number, str(problem)


class _Habits:
    def __init__(self, lines: Sequence[str]) -> None:
        sample = lines[:: len(lines) // _SAMPLE + 1]
        self._tabbed = 2 * sum("\t" in line for line in sample) > len(sample)
        self._phones = {phone for line in sample if "\t" not in line for phone in line.split()[1:]}
        rows = [fields for line in sample if (fields := self.word_and_rest(line)[1])]
        decimals = any(_DECIMAL.fullmatch(row[0]) for row in rows)
        numbered = all(looks_like_probability(row[0]) for row in rows)
        # X-SAMPA has a phone 1.
        self._one_is_probability = numbered or (decimals and not any("1" in row[1:] for row in rows))
        rows = [_without_figures(row) for row in rows]
        self._enclosed = 2 * sum(bool(_ENCLOSED.match(" ".join(row))) for row in rows) > len(rows)
        whole = [row[0].strip("/[],;") for row in rows if len(row) == 1 or _ENCLOSED.match(row[0])]
        sizes = [len(split_units(_NO_SOUND.sub("", text))) for text in whole]
        if 2 * len(whole) <= len(rows):
            self._unspaced = False
        elif self._enclosed:
            self._unspaced = max(sizes) > 1
        else:  # a small lexicon may have one unit for each word or syllable, as a digit recogniser has
            is_ipa = not all(map(str.isascii, whole)) and sum(sizes) >= 3 * len(sizes)
            self._unspaced = is_ipa or (len(set(whole)) > limits.PHONES and sum(sizes) >= 2 * len(sizes))

    def word_and_rest(self, line: str) -> tuple[str, list[str]]:
        """A tab ends the word, unless what stands before it are the word's figures or phones."""
        head, tab, tail = line.partition("\t")
        if len(words := head.split()) > 1 and tab and tail.strip() and not _DECIMAL.fullmatch(words[1]):
            if self._tabbed or not self._phones.issuperset(words[1:]):
                return PHRASE.join(words), tail.split()
        elif not tab and line[-1] in "/]" and (opened := re.search(r"\s(?=/[^\s/]|\[[^\s\]])", line)):
            words, rest = line[: opened.start()].split(), line[opened.end() :]
            if _ALL_ENCLOSED.fullmatch(rest) and not any(map(looks_like_probability, words[1:])):
                return PHRASE.join(words), rest.split()
        word, *rest_of_line = line.split()
        return word, rest_of_line

    def probability_and_rest(self, fields: list[str]) -> tuple[float, list[str]]:
        if len(fields) < 2 or not (_DECIMAL.fullmatch(fields[0]) or (fields[0] == "1" and self._one_is_probability)):
            return 1.0, fields
        if not 0 < (probability := float(fields[0].replace(",", "."))) <= 1:
            raise ValueError(f"{probability} is not a probability. Use a value in (0, 1].")
        return max(probability, 1e-6), _without_figures(["1.0", *fields[1:]])

    def pronunciations(self, word: str, fields: list[str]) -> list[list[str]]:
        if max(map(len, [word, *fields])) > limits.WORD_CHARACTERS or len(fields) > limits.PRONUNCIATION_PHONES:
            raise ValueError(f"'{word[:40]}' or its pronunciation is too long. Put each word on a line of its own.")
        found = [fields]
        fits = _ALL_ENCLOSED.match if self._enclosed else _ALL_ENCLOSED.fullmatch  # a gloss may follow
        if fields and (self._enclosed or fields[0][0] == "/") and (enclosed := fits(" ".join(fields))):
            found = [(a or b).split() for a, b in _ENCLOSED.findall(enclosed[0])]
            unspaced = self._unspaced or (not self._enclosed and all(len(phones) == 1 for phones in found))
        else:
            unspaced = self._unspaced and " ".join(fields).upper() not in ("SIL", "SPN")
        if unspaced:
            tones = RAISED_DIGITS + "0123456789" * (not "".join(fields).isupper())
            found = [[u for part in parts for u in split_units(_NO_SOUND.sub("", part), tones)] for parts in found]
        if not all(found) or (len(fields) == 1 and _DECIMAL.fullmatch(fields[0])):
            raise ValueError(
                f"'{word[:40]}' has no phones. Write the word, then its phones, with spaces or tabs between them."
            )
        return found


def _without_figures(fields: list[str]) -> list[str]:
    if len(fields) > _MFA_FIGURES and all(map(looks_like_probability, fields[:_MFA_FIGURES])):
        return fields[_MFA_FIGURES:]
    while len(fields) > 1 and _DECIMAL.fullmatch(fields[0]):
        fields = fields[1:]
    return fields


def looks_like_probability(phone: str) -> bool:
    return phone == "1" or bool(_DECIMAL.fullmatch(phone))

"""Pronunciation lexicons."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from itertools import islice
from pathlib import Path

import numpy as np

from acrf import limits
from acrf.arrays import Floats, Ints, offsets_of
from acrf.errors import AcrfError
from acrf.io.files import write_lines
from acrf.io.tables import read_rows, unescaped
from acrf.io.text import read_lines, read_text
from acrf.lang.lexicon_lines import Line, looks_like_probability, parse_lines

SILENCE_NAME = "SIL"
NOISE_NAME = "SPN"  # the garbage phone, for words with no pronunciation
NON_SPEECH = (SILENCE_NAME, NOISE_NAME)  # the first phones of every inventory; never scored
Pronunciation = tuple[str, ...]
Entries = dict[str, dict[Pronunciation, float]]  # word -> pronunciation -> probability

_BESIDE = ("silence_phones.txt", "optional_silence.txt")
_ARPABET_VOWEL = re.compile(r"(A[AEHOWXY]|AXR|E[HRY]|I[HXY]|O[WY]|U[HW])[012]", re.I)


@dataclass(frozen=True)
class Lexicon:
    phones: list[str]  # NON_SPEECH first
    words: list[str]
    first_pronunciation: Ints  # (words + 1,)
    first_phone: Ints  # (pronunciations + 1,) offsets into `sequences`
    sequences: Ints
    log_probs: Floats  # (pronunciations,)

    @classmethod
    def build(cls, entries: Entries, phones: list[str] | None = None) -> "Lexicon":
        """`phones` fixes the inventory; by default it is whatever the entries use."""
        variants = [variant for options in entries.values() for variant in options.items()]
        used = {phone for pronunciation, _ in variants for phone in pronunciation}
        phones = phones or [*NON_SPEECH, *sorted(used - set(NON_SPEECH))]
        index = {phone: number for number, phone in enumerate(phones)}
        return cls(
            phones,
            list(entries),
            offsets_of([len(options) for options in entries.values()]),
            offsets_of([len(pronunciation) for pronunciation, _ in variants]),
            np.array([index[phone] for pronunciation, _ in variants for phone in pronunciation], np.int16),
            np.log(np.array([probability for _, probability in variants], np.float32)),
        )

    @classmethod
    def of_phones(cls, phones: list[str]) -> "Lexicon":
        """Each speech phone as a word, which makes phone recognition a case of word recognition."""
        return cls.build({phone: {(phone,): 1.0} for phone in phones[len(NON_SPEECH) :]}, phones)

    @cached_property
    def index(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    def pronunciations(self, word: int) -> list[tuple[list[int], float]]:
        """The phones and the log probability of each way to say a word."""
        return [
            (self.sequences[self.first_phone[at] : self.first_phone[at + 1]].tolist(), float(self.log_probs[at]))
            for at in range(self.first_pronunciation[word], self.first_pronunciation[word + 1])
        ]

    def spell_out(self, words: Iterable[int]) -> list[int]:
        """The phones of the words' first pronunciations."""
        return [phone for word in words for phone in self.pronunciations(word)[0][0]]

    def entries(self, words: Iterable[str] | None = None) -> Entries:
        return {
            word: {
                tuple(self.phones[phone] for phone in phones): math.exp(log_prob)
                for phones, log_prob in self.pronunciations(self.index[word])
            }
            for word in (self.words if words is None else words)
        }


def read_lexicon(
    path: Path, encoding: str = "", keep_stress: bool = False, problems: list[str] | None = None
) -> Entries:
    """Lines of `word [probabilities] phone...`, as CMUdict, Kaldi, Sphinx and MFA write them.

    A bad line is an error, unless there is a list of `problems` to add it to. Our own lists of missing words are
    lexicons too. Kaldi's silence_phones.txt, if it lies beside the file, names the phones that are not speech.
    """
    rows = read_rows(path, encoding)
    if len(rows) > limits.LEXICON_ENTRIES:
        raise AcrfError(f"{path}: has more than {limits.LEXICON_ENTRIES:,} entries. Keep only the words you need.")
    if lists_missing_words(path, encoding):
        rows = [(number, _without_count(row)) for number, row in rows]
        if not rows:
            return {}
    entries = parse_lexicon(rows, str(path), keep_stress, problems)
    if names := _non_speech_phones(path.parent, encoding):
        entries = {
            word: {tuple(names.get(phone, phone) for phone in phones): p for phones, p in options.items()}
            for word, options in entries.items()
        }
    return entries


def files_of_lexicon(path: Path) -> list[Path]:
    """All that reading it may look at."""
    return [path, *(path.with_name(name) for name in _BESIDE)]


def lists_missing_words(path: Path, encoding: str = "") -> bool:
    """Whether this is `align`'s missing_words.csv or stage 0's missing_words.txt, corrected or not."""
    lines = (line for _, line in read_lines(path, encoding))
    if re.fullmatch(r"\W*word\W+count\W+guess\b.*", first := next(lines, ""), re.I):
        return True
    counts = [re.fullmatch(r"\S+\t(\d+)\t[^\t]+", line) for line in [first, *islice(lines, 100)]]
    return path.stem.startswith("missing_words") or (all(counts) and any(int(c[1][:9]) > 1 for c in counts if c))


def _without_count(row: str) -> str:
    """The CSV's count has gone with its heading, but its cells may be escaped."""
    plain, counts = re.subn(r"\t\d+\t", "\t", row)
    return plain if counts else "\t".join(map(unescaped, row.split(None, 1)))


def _non_speech_phones(folder: Path, encoding: str) -> dict[str, str]:
    """Kaldi's optional silence becomes ours, and its other silence phones, which are noises, become garbage."""
    listed = {name: read_text(folder / name, encoding).split() if (folder / name).is_file() else [] for name in _BESIDE}
    noises = [phone for phone in listed["silence_phones.txt"] if phone.upper() != SILENCE_NAME]
    return dict.fromkeys(noises, NOISE_NAME) | dict.fromkeys(listed["optional_silence.txt"], SILENCE_NAME)


def parse_lexicon(
    lines: Iterable[tuple[int, str]], source: str, keep_stress: bool = False, problems: list[str] | None = None
) -> Entries:
    entries: Entries = {}
    plain = cache(partial(_plain_phone, keep_stress=keep_stress))
    for line in parse_lines(lines):
        if isinstance(line, Line):
            entries.setdefault(line.word, {}).setdefault(tuple(map(plain, line.phones)), line.probability)
        elif problems is None:
            raise AcrfError(f"{source}:{line[0]}: {line[1]}")
        else:
            problems.append(f"{source}:{line[0]}: {line[1]}")
    if not entries:
        raise AcrfError(f"{source}: the lexicon is empty. Give it one `word phone phone ...` a line.")
    check_inventory(entries, source)
    return entries


def phones_of(entries: Entries) -> set[str]:
    return {phone for options in entries.values() for pronunciation in options for phone in pronunciation}


def check_inventory(entries: Entries, source: str) -> None:
    if len(phones := phones_of(entries)) > limits.PHONES:
        raise AcrfError(
            f"{source}: has {len(phones)} different phones or letters, and the most is {limits.PHONES}. "
            "Give a lexicon with spaces between its phones, and merge the rare ones."
        )


def _plain_phone(phone: str, keep_stress: bool) -> str:
    if phone.upper() in NON_SPEECH:
        return phone.upper()
    return phone[:-1] if not keep_stress and is_stressed_vowel(phone) else phone


@lru_cache(maxsize=1024)
def is_stressed_vowel(phone: str) -> bool:
    """Whether a phone is an ARPAbet vowel with its digit, which may be 0."""
    return bool(_ARPABET_VOWEL.fullmatch(phone))


def write_lexicon(path: Path, entries: Mapping[str, Mapping[Pronunciation, float]]) -> None:
    def line(word: str, phones: Pronunciation, probability: float) -> str:
        stated = probability != 1 or looks_like_probability(phones[0])
        return f"{word}\t{f'{probability:.6f} ' * stated}{' '.join(phones)}"

    write_lines(path, (line(word, *option) for word, options in entries.items() for option in options.items()))

"""ARPAbet's stress digits, put back on vowels that were aligned without them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import cached_property

from acrf.lang.lexicon import Entries, Pronunciation, is_stressed_vowel

_REDUCED = "0"
_ENDING = 3  # phones that count as a word's ending, or its beginning
_UNSEEN = 0.01  # the count that a pattern has with a feature with which it was never seen


class Stresses:
    """The stress of words, by dictionaries that have digits. The first to list a pronunciation has the say."""

    def __init__(self, dictionaries: Sequence[Entries]) -> None:
        self._dictionaries = dictionaries

    def of(self, word: str, phones: Pronunciation) -> Pronunciation:
        """A word's phones with their digits: as listed, or else as the words that sound most like it have them."""
        bare = _bare(phones)
        if bare != phones:
            return phones
        for entries in self._dictionaries:
            for way in entries.get(word) or entries.get(word.lower()) or entries.get(word.upper()) or {}:
                if _bare(way) == bare != way:
                    return way
        digits = iter(self._likeliest_pattern(phones))
        return tuple(phone + next(digits) if _is_vowel(phone) else phone for phone in phones)

    def _likeliest_pattern(self, phones: Pronunciation) -> str:
        """A digit for each vowel, by a product of experts. Each knows the patterns that go with one feature."""
        vowels = sum(map(_is_vowel, phones))
        if vowels < 2:
            return "1" * vowels
        experts = [counts for feature in _features(phones) if (counts := self._patterns.get(feature))]
        scores = {pattern: 1.0 for counts in experts for pattern in counts}
        for counts in experts:
            total = counts.total()
            scores = {pattern: score * (counts[pattern] + _UNSEEN) / total for pattern, score in scores.items()}
        return max(scores, key=scores.__getitem__, default="1".ljust(vowels, _REDUCED))

    @cached_property
    def _patterns(self) -> dict[tuple[object, ...], Counter[str]]:
        patterns: dict[tuple[object, ...], Counter[str]] = defaultdict(Counter)
        for way in (way for entries in self._dictionaries for ways in entries.values() for way in ways):
            pattern = "".join(phone[-1] for phone in way if is_stressed_vowel(phone))
            if len(pattern) > 1 and len(pattern) == sum(map(_is_vowel, bare := _bare(way))):
                for feature in _features(bare):
                    patterns[feature][pattern] += 1
        return patterns


def carried_over(stressed: Pronunciation, said: Pronunciation) -> Pronunciation:
    """The digits of a listed pronunciation, on a variant that rules made of it. An inserted vowel has no stress."""
    if _bare(said) != said:
        return said
    result: list[str] = []
    for _, first, stop, said_first, said_stop in SequenceMatcher(None, _bare(stressed), said, False).get_opcodes():
        digits = (phone[-1] for phone in stressed[first:stop] if is_stressed_vowel(phone))
        result += (p + next(digits, _REDUCED) if _is_vowel(p) else p for p in said[said_first:said_stop])
    return tuple(result)


def _features(phones: Pronunciation) -> list[tuple[object, ...]]:
    vowels = tuple(filter(_is_vowel, phones))
    count = len(vowels)
    return [("vowels", vowels), ("ending", count, phones[-_ENDING:]), ("beginning", count, phones[:_ENDING])]


def _is_vowel(phone: str) -> bool:
    return is_stressed_vowel(phone + _REDUCED)


def _bare(phones: Pronunciation) -> Pronunciation:
    return tuple(phone[:-1] if is_stressed_vowel(phone) else phone for phone in phones)

"""An open vocabulary: subwords, from which the decoder can put together words that it has never seen.

Subwords are found by byte-pair encoding (Sennrich and others 2016) over letters. One that does not end its word has
`JOIN` after it. A word that occurs twice stays whole: it is those that occur once that show what new ones look like.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from acrf.lang.lexicon import Entries, Lexicon, Pronunciation
from acrf.writing.characters import graphemes, is_tag
from acrf.writing.spelling import Speller

JOIN = "⋯"
_LEAST_COUNT = 30  # words in which two subwords must follow each other to become one


class Subword(NamedTuple):
    text: str
    units: Pronunciation

    def then(self, other: "Subword") -> "Subword":
        return Subword(self.text.removesuffix(JOIN) + other.text, self.units + other.units)


def word_spans(tokens: Sequence[str]) -> list[tuple[int, int]]:
    """The range of subwords that makes each word."""
    ends = [at + 1 for at, (a, b) in enumerate(pairwise(tokens)) if not a.endswith(JOIN) or is_tag(b)]
    return list(pairwise([0, *ends, len(tokens)])) if tokens else []


def joined(tokens: Sequence[str]) -> list[str]:
    return ["".join(token.removesuffix(JOIN) for token in tokens[a:b]) for a, b in word_spans(tokens)]


def learn_subwords(counts: Mapping[str, int], entries: Entries, speller: Speller) -> Entries:
    """The lexicon of subwords. Every letter is one too, both within a word and at its end."""
    words = [letters for word in counts if (letters := _letters(word, entries, speller))]
    singles = {Subword(subword.text.removesuffix(JOIN), subword.units) for letters in words for subword in letters}
    _merge_pairs(words)
    found = {subword for subwords in words for subword in subwords} | singles
    inventory: Entries = {}
    for text, units in sorted(found | {Subword(subword.text + JOIN, subword.units) for subword in singles}):
        inventory.setdefault(text, {})[units] = 1.0
    return inventory | {word: entries[word] for word, count in counts.items() if count > 1}


def split_words(
    words: Iterable[str], inventory: Collection[str], entries: Entries, speller: Speller
) -> dict[str, list[str]]:
    """Each word as the fewest subwords. One that cannot be split, such as a numeral or a tag, stays whole."""
    return {word: _fewest(_letters(word, entries, speller), inventory) or [word] for word in words}


def in_subwords(sentences: Iterable[Sequence[str]], split: Mapping[str, list[str]]) -> list[list[str]]:
    return [[subword for word in sentence for subword in split[word]] for sentence in sentences]


def left_whole(words: Iterable[str], split: Mapping[str, list[str]], entries: Entries) -> Entries:
    """The entries of the words that are their own only subword."""
    return {word: entries[word] for word in words if split[word] == [word]}


def extended(
    subwords: Lexicon, entries: Entries, speller: Speller, kept_whole: Iterable[str] = ()
) -> tuple[Entries, dict[str, list[str]]]:
    """How a lexicon of subwords spells more words: the entries that it must gain, and each word's subwords."""
    split = split_words(entries, subwords.index, entries, speller) | {word: [word] for word in kept_whole}
    return left_whole(entries, split, entries), split


def _fewest(letters: list[Subword], inventory: Collection[str]) -> list[str] | None:
    rest: dict[int, list[str]] = {len(letters): []}  # the best way on from each letter
    for start in reversed(range(len(letters))):
        text = ""
        for stop in range(start + 1, len(letters) + 1):
            text = text.removesuffix(JOIN) + letters[stop - 1].text
            if text in inventory and stop in rest and (start not in rest or len(rest[stop]) < len(rest[start])):
                rest[start] = [text, *rest[stop]]
    return rest.get(0)


def _letters(word: str, entries: Entries, speller: Speller) -> list[Subword]:
    """A word's shortest runs that sound apart as they do together. There are none unless it is said as spelt."""
    units = speller.units(word)
    if list(entries[word]) != [units] or JOIN in word:
        return []
    letters = []
    text = ""
    rest = word
    for letter in graphemes(word):
        text = text + letter
        rest = rest[len(letter) :]
        own = speller.units(text)
        later = speller.units(rest) if rest else ()
        if own and later and own + later == units:
            letters.append(Subword(text + JOIN, own))
            text = ""
            units = later
    return [*letters, Subword(text, units)]


def _merge_pairs(words: list[list[Subword]]) -> None:
    """Merge the commonest pair, again and again, in place."""
    counts = Counter[tuple[Subword, Subword]]()
    places = defaultdict[tuple[Subword, Subword], set[int]](set)

    def tally(number: int, sign: int) -> list[tuple[Subword, Subword]]:
        for pair in (pairs := list(pairwise(words[number]))):
            counts[pair] += sign
            places[pair].add(number)
        return pairs

    for number in range(len(words)):
        tally(number, 1)
    queue = sorted((-count, pair) for pair, count in counts.items())
    while queue and -queue[0][0] >= _LEAST_COUNT:
        count, pair = heapq.heappop(queue)
        changed = set()
        for number in places.pop(pair) if -count == counts[pair] else ():  # or else the entry is out of date
            changed.update(tally(number, -1))
            subwords = words[number]
            at = 0
            while (at := at + 1) < len(subwords):
                if (subwords[at - 1], subwords[at]) == pair:
                    subwords[at - 1 : at + 1] = [pair[0].then(pair[1])]
            changed.update(tally(number, 1))
        for other in changed:
            if counts[other] >= _LEAST_COUNT:
                heapq.heappush(queue, (-counts[other], other))

"""Searching the words and phones that a recording's phrases have."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from acrf.batch.draft import Phone, Phrase, Word
from acrf.retrieval.hits import Hit, context_of
from acrf.retrieval.queries import Pattern, Query, Words
from acrf.timebase import Seconds

_LONGEST_PAUSE: Seconds = 2.0  # between two words of a query
_TOUCHING: Seconds = 0.005  # between two phones of a pattern


def words_by_speaker(phrases: Sequence[Phrase], unit: str) -> dict[str, list[Word]]:
    """In a phrase that is not aligned, each word has the whole phrase's times."""
    words: dict[str, list[Word]] = defaultdict(list)
    for phrase in phrases:
        if not phrase.is_aligned:
            words[phrase.speaker] += [Word(text, phrase.start, phrase.end, 1.0) for text in phrase.text.split()]
        elif unit == "phone":
            words[phrase.speaker] += [word._replace(phones=(Phone(*word[:4]),)) for word in phrase.words]
        else:
            words[phrase.speaker] += phrase.words
    return words


def phones_in(words: dict[str, list[Word]]) -> set[str]:
    return {phone.text for own in words.values() for word in own for phone in word.phones}


def hits_in(name: str, words: dict[str, list[Word]], query: Query) -> Iterator[Hit]:
    for speaker, own in words.items():
        found = _words_in(own, query) if isinstance(query, Words) else _pattern_in(own, query, phones_in(words))
        for first, last, tokens in found:
            yield Hit(
                recording=name,
                start=tokens[0][1],
                end=tokens[-1][2],
                confidence=min(token[3] for token in tokens),
                context=context_of(own, first, last),
                query=query.text,
                speaker=speaker,
                parts=tuple((token[0], round(token[2] - token[1], 6)) for token in tokens),
            )


_Match = tuple[int, int, Sequence[tuple]]  # the range of the words that it is in; and its own words or phones


def _words_in(words: list[Word], query: Words) -> Iterator[_Match]:
    wanted = query.words
    firsts = {text for text in {word.text for word in words} if query.matches(wanted[0], text)}
    for at in (at for at, word in enumerate(words[: len(words) - len(wanted) + 1]) if word.text in firsts):
        run = words[at : at + len(wanted)]
        is_unbroken = all(after.start - before.end < _LONGEST_PAUSE for before, after in zip(run, run[1:]))
        if len(run) == len(wanted) and is_unbroken and all(map(query.matches, wanted, (word.text for word in run))):
            yield at, at + len(run), run


def _pattern_in(words: list[Word], pattern: Pattern, inventory: set[str]) -> Iterator[_Match]:
    allowed = pattern.allowed(inventory)
    phones = [phone for word in words for phone in word.phones]
    owners = [-1, *(at for at, word in enumerate(words) for _ in word.phones), -1]
    for at in (at for at, phone in enumerate(phones) if phone.text in allowed[0]):
        run = phones[at : at + len(allowed)]
        if (
            len(run) == len(allowed)
            and all(phone.text in own for phone, own in zip(run, allowed))
            and all(after.start - before.end < _TOUCHING for before, after in zip(run, run[1:]))
            and all(owners[at + edge] != owners[at + edge + 1] for edge in pattern.edges)
        ):
            yield owners[at + 1], owners[at + len(run)] + 1, run

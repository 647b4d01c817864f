"""Optional phonological rules, such as `T -> ∅ / [consonant] _ #`, and the variants of a word that they make."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from acrf.errors import AcrfError
from acrf.io.text import read_lines
from acrf.lang.lexicon import NON_SPEECH, Pronunciation
from acrf.writing.contexts import (
    ANYWHERE,
    CLASSES,
    EDGE,
    NOTHING,
    Choice,
    Context,
    classes_of,
    parse_choices,
    parse_context,
)
from acrf.writing.letter_table import MOST_WAYS
from acrf.writing.phone_sets import Notation
from acrf.writing.units import base_of

# A name ends in a colon and a space. An arrow has a space before it, since > is part of some X-SAMPA.
_RULE = re.compile(
    r"(?:(?P<name>[^>→\[]*\w\w):\s+)?(?P<target>.+?)(?:-+>|=>|→|\s>\s)(?P<result>[^/]*)(?:/(?P<context>.*))?"
)
_FORM = "Write a rule as: T -> NULL / [consonant] _ #"
RULE_ODDS = 0.5  # of a rule's applying against its not, until the recordings have been heard


@dataclass(frozen=True)
class Rule:
    name: str  # its own text, unless it was given one
    target: tuple[Choice, ...]  # empty for an insertion
    results: tuple[Pronunciation, ...]  # each an alternative; an empty one deletes
    context: Context
    place: str  # its file and line


class Derivation(NamedTuple):
    """A way to say a word, and how it came about."""

    phones: Pronunciation
    listed: Pronunciation  # the lexicon's, that it started from
    rules: tuple[str, ...]  # the names of those that were applied, once for each time
    probability: float


def read_rules(path: Path, encoding: str, phones: Collection[str]) -> list[Rule]:
    """A rule a line. `phones` are the lexicon's."""
    rules = []
    for number, line in read_lines(path, encoding):
        line = line.strip('",;\t ')  # as a spreadsheet leaves it
        if line and not line.startswith(("#", "//")):
            try:
                rules.append(_parsed(line, phones, f"{path}:{number}"))
            except ValueError as problem:
                raise AcrfError(f"{path}:{number}: {problem}") from None
    return rules


def _parsed(line: str, phones: Collection[str], place: str) -> Rule:
    if not (parts := _RULE.fullmatch(line := " ".join(line.split()))):
        raise ValueError(f"'{line[:60]}' has no arrow with something before it. {_FORM}")
    written = parts["target"].strip()
    target = () if written in NOTHING else parse_choices(written, phones) if written not in phones else ((written,),)
    alternatives = [text.split() for text in re.split(r"\|(?!\\)", parts["result"])]
    if not all(alternatives):
        raise ValueError(f"the rule has nothing after its arrow. Write NULL for a deletion. {_FORM}")
    results = tuple(tuple(phone for phone in way if phone not in NOTHING) for way in alternatives)
    context = ANYWHERE if parts["context"] is None else parse_context(parts["context"].strip(), phones)
    if not target and (context == ANYWHERE or not all(results)):
        raise ValueError("an insertion needs a phone and a context, as in: NULL -> T / N _ S")
    if any(EDGE in choice for choice in target):
        raise ValueError(f"a word's edge, #, belongs in the context. {_FORM}")
    return Rule(parts["name"] or line, target, results, context, place)


class RuleSet:
    """Rules over the phones of one lexicon. They apply in order, each to what those before it have made."""

    def __init__(self, rules: Sequence[Rule], phones: Collection[str], notation: Notation) -> None:
        self.rules = rules
        self._phones = {*phones, *(phone for rule in rules for way in rule.results for phone in way)} - {*NON_SPEECH}
        self._notation = notation
        self._patterns = [self._pattern(rule) for rule in rules]

    def derive(self, ways: Mapping[Pronunciation, float]) -> list[Derivation]:
        """A word's pronunciations, and then the likeliest that the rules make of them. No word loses all its phones."""
        found = {way: Derivation(way, way, (), probability) for way, probability in ways.items()}
        for rule, pattern in zip(self.rules, self._patterns):
            for start in list(found.values()):
                for made in _applied(rule, pattern, start):
                    if made.phones:
                        found.setdefault(made.phones, made)
            if len(found) > max(MOST_WAYS, len(ways)):
                likeliest = sorted(found.values(), key=lambda way: (bool(way.rules), -way.probability))
                found = {way.phones: way for way in likeliest[: max(MOST_WAYS, len(ways))]}
        return list(found.values())

    def _pattern(self, rule: Rule) -> list[frozenset[str]]:
        """For each place of the rule's context and target, the phones that may stand there."""
        choices = (*rule.context.left, *rule.target, *rule.context.right)
        return [frozenset().union(*(self._named(name, rule) for name in choice)) for choice in choices]

    def _named(self, name: str, rule: Rule) -> set[str]:
        """A phone written without tone, stress or length stands for those with them too."""
        if name == EDGE:
            return {EDGE}
        if name in CLASSES:
            return {phone for phone in self._phones if name in classes_of(phone, self._notation)}
        if found := {phone for phone in self._phones if name in (phone, base_of(phone))}:
            return found
        raise AcrfError(
            f"{rule.place}: there is no phone {name}. Put spaces between phones, and choose from: "
            f"{' '.join(sorted(self._phones))}. The classes, in brackets, are: {', '.join(CLASSES)}."
        )


def _applied(rule: Rule, pattern: list[frozenset[str]], start: Derivation) -> list[Derivation]:
    """The rule applied at any one or more of the places where it can be."""
    made = [start]
    free = len(start.phones)
    for at in reversed(list(_matches(rule, pattern, start.phones))):  # so that the places before stay where they are
        stop = at + len(rule.target)
        if stop > free:
            continue
        free = at
        for way in made[:MOST_WAYS]:
            for result in rule.results:
                phones = (*way.phones[:at], *result, *way.phones[stop:])
                made.append(Derivation(phones, way.listed, (*way.rules, rule.name), way.probability * RULE_ODDS))
    return made[1:]


def _matches(rule: Rule, pattern: list[frozenset[str]], phones: Pronunciation) -> Iterator[int]:
    """Where in the phones the rule's target starts."""
    if any(allowed.isdisjoint(phones) and EDGE not in allowed for allowed in pattern):
        return
    padded = (EDGE, *phones, EDGE)
    for first in range(len(padded) - len(pattern) + 1):
        at = first + len(rule.context.left) - 1
        if 0 <= at <= len(phones) and all(phone in allowed for phone, allowed in zip(padded[first:], pattern)):
            yield at

"""Searching an index by sound, which finds what the best path missed and words that the lexicon lacks."""

from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats
from acrf.batch.search_index import SearchIndex
from acrf.errors import AcrfError
from acrf.lang.lexicon import NON_SPEECH, Pronunciation
from acrf.recognise.keyword_arcs import SOME_WORD, code_of
from acrf.retrieval.queries import Pattern, Query, Words
from acrf.search.keywords import Keyword, spot
from acrf.system.vocabulary import Vocabulary
from acrf.timebase import Seconds

_MOST_WAYS = 4  # of saying a query
_MOST_FAINT = 100  # hits that are listed for one, beyond those that are likely
_LIKELY = 0.1


class Leniency(NamedTuple):
    """The weights of a path that differs from the query. They were chosen on Mboshi's dev set."""

    substitution: float = 0.7  # times a power of how often the two phones are rivals
    rivalry_power: float = 0.7
    insertion: float = 0.05
    deletion: float = 0.02
    inside_word: float = 0.1  # where the query starts or ends within one of the path's words
    across_words: float = 0.95  # for each of the path's word boundaries within one of the query's words
    other_word: float = 0.3  # where the path has another word of the same sounds, although it could have had this
    least_score: float = 1e-6
    slope: float = 0.6  # of the logistic map from a score's log to a confidence
    offset: float = 0.4


class Place(NamedTuple):
    recording: str  # as the index names it
    start: Seconds
    end: Seconds
    confidence: float


def places_in(index: SearchIndex, query: Query, vocabulary: Vocabulary | None, leniency: Leniency) -> list[Place]:
    """Likeliest first. Words need a `vocabulary`, to say how they sound."""
    if isinstance(query, Pattern):
        found = [spot(index.arcs, _of_pattern(index, query), _LIKELY)]
    else:
        assert vocabulary
        found = [spot(index.arcs, own, leniency.least_score) for own in _of_words(index, query, vocabulary, leniency)]
    starts, ends, scores = map(np.concatenate, zip(*found))
    if isinstance(query, Words):
        odds = np.exp(leniency.offset) * (scores / (1.02 - np.minimum(scores, 1))) ** leniency.slope
        scores = odds / (1 + odds)
    taken = np.zeros(index.first_step[-1], bool)  # by a better pronunciation's hit
    places: list[Place] = []
    for at in np.argsort(-scores, kind="stable")[: (scores >= _LIKELY).sum() + _MOST_FAINT]:
        if len(found) == 1 or not taken[(starts[at] + ends[at]) // 2]:
            taken[starts[at] : ends[at]] = True
            number = np.searchsorted(index.first_step, starts[at], "right") - 1
            start, end = (
                round(float(own[at] - index.first_step[number]) * index.step_seconds, 3) for own in (starts, ends)
            )
            places.append(Place(index.names[number], start, end, round(min(float(scores[at]), 1.0), 4)))
    return places


def _of_pattern(index: SearchIndex, pattern: Pattern) -> Keyword:
    """A pattern is matched strictly, so its score is a probability."""
    allowed = pattern.allowed(index.phones[len(NON_SPEECH) :])
    matches = np.array([[phone in own for phone in index.phones] for own in allowed], float)
    if pattern.edges and not index.has_words:
        raise AcrfError(f"{pattern.text}: a transcript of phones has no words' edges. Leave out the #.")
    opening = np.array([[place not in pattern.edges, 1] for place in range(len(allowed))], float)
    return Keyword(matches, opening, np.array([len(allowed) not in pattern.edges, 1, 1], float), -1, 0.0, 0.0)


def _of_words(index: SearchIndex, query: Words, vocabulary: Vocabulary, leniency: Leniency) -> Iterator[Keyword]:
    words = vocabulary.speller.sentence(query.text)
    entries = vocabulary.entries(words)
    number = {phone: at for at, phone in enumerate(index.phones)}
    ways = [[way for way in entries[word] if _is_speech(way, number)] for word in words]
    if not (words and all(ways)):
        raise AcrfError(f"the model cannot tell how '{query.text}' sounds. Give its phones between slashes.")
    is_listed = words[-1] in vocabulary.lexicon.index and index.has_words and not (index.code == SOME_WORD).any()
    closing = np.array([leniency.inside_word, leniency.other_word if is_listed else 1.0, 1.0])
    substitutions = _substitutions(index.rivalry, leniency)
    for said in islice(product(*ways), _MOST_WAYS):
        opens = [not place for way in said for place in range(len(way))]
        opening = np.where(np.array(opens)[:, None], [leniency.inside_word, 1.0], [1.0, leniency.across_words])
        yield Keyword(
            matches=substitutions[[number[phone] for way in said for phone in way]],
            opening=opening if index.has_words else np.ones_like(opening),
            closing=closing,
            code=code_of(words[-1]),
            insertion=leniency.insertion,
            deletion=leniency.deletion,
        )


def _is_speech(way: Pronunciation, phones: dict[str, int]) -> bool:
    return bool(way) and all(phone in phones and phone not in NON_SPEECH for phone in way)


def _substitutions(rivalry: Floats, leniency: Leniency) -> Floats:
    """(wanted, found). Phones that the lattices often hesitate between are those that the model confuses."""
    own = np.sqrt(rivalry.diagonal() + 1)
    weights = leniency.substitution * ((rivalry + 0.1) / np.outer(own, own)) ** leniency.rivalry_power
    np.fill_diagonal(weights, 1)
    return np.minimum(weights, 1)

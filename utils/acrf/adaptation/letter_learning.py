"""Learning each letter's sounds from recordings: align with the table, try other sounds for each letter, and repeat.

A model of one language hears another's sounds askew, so a letter keeps its usual value until the evidence against that
is both steady and large. A value that the letter has in some well-known orthography needs less than any other.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from acrf.adaptation.letter_scores import LetterScorer, Occurrence
from acrf.align.utterance import AlignedUtterance
from acrf.arrays import Floats
from acrf.lang.lexicon import NON_SPEECH
from acrf.system.spelt_lexicon import ModelSounds
from acrf.writing.contexts import ANYWHERE, EDGE, Context
from acrf.writing.ipa_chart import is_vowel, position_of, steps_between
from acrf.writing.letter_table import LetterTable, Row, Sounds
from acrf.writing.phone_sets import in_ipa
from acrf.writing.usual_sounds import other_sounds, usual_sounds

_MOST_ROUNDS = 4
_MOST_OCCURRENCES = 80  # of one row, that are listened to in a round
_MOST_OF_A_WORD = 4  # of those, since a common word may be said in a way of its own
_MOST_GAIN = 30.0  # nats: the most that one occurrence counts for or against a candidate
# By how many nats a candidate must beat the usual value: at each occurrence, and then in all.
_KNOWN_MARGIN = 5.0
_KNOWN_EVIDENCE = 40.0
_UNHEARD_OF_MARGIN = 13.0
_UNHEARD_OF_EVIDENCE = 200.0
_PHONE_COST = 8.0  # at each occurrence, since two phones have twice the states with which to fit any one sound
_SILENCE_MARGIN = 5.0  # more, since a sound that is shorter than a phone's three frames fits best as none
_CONTEXT_EVIDENCE = 80.0  # for a second row
_LEAST_STEPS = 4.0  # on the IPA's chart. A nearer sound that fits better says more of the model than of the letter
_FRONT_LETTERS = ("e", "i", "y")
_VOWEL = ("vowel",)


def learn_letters(
    usual: LetterTable, sounds: ModelSounds, align: Callable[[LetterTable], Iterable[AlignedUtterance]]
) -> LetterTable:
    """The table that best fits some recordings. `align` aligns those with any table."""
    table = usual
    for _ in range(_MOST_ROUNDS):
        scorer = LetterScorer(table, sounds)
        heard = defaultdict(list)
        for utterance in align(table):
            for occurrence in scorer.occurrences(utterance):
                heard[_origin(occurrence.letter.row, usual)].append(occurrence)
        rows = [new for row in usual.rows for new in _learnt(row, _spread(heard[row]), scorer)]
        if rows == table.rows:
            break
        table = replace(table, rows=rows)
    return table


def _origin(row: Row, usual: LetterTable) -> Row:
    """The row of the usual table that this one was learnt from."""
    kin = {other.context: other for other in usual.rows if other.spelling == row.spelling}
    return kin.get(row.context) or kin[ANYWHERE]


def _spread(occurrences: list[Occurrence]) -> list[Occurrence]:
    by_word = defaultdict(list)
    for occurrence in occurrences:
        by_word[occurrence.word].append(occurrence)
    kept = [occurrence for same in by_word.values() for occurrence in same[:_MOST_OF_A_WORD]]
    return [kept[at] for at in np.linspace(0, len(kept) - 1, min(len(kept), _MOST_OCCURRENCES)).astype(int)]


def _learnt(row: Row, occurrences: list[Occurrence], scorer: LetterScorer) -> list[Row]:
    """The row with the sounds that were heard, and perhaps another for a context in which they differ."""
    if not occurrences:
        return [row]
    known, unheard_of = _candidates(row, scorer)
    candidates = [*row.sounds, *known, *unheard_of]
    scores = np.array([scorer.scores(occurrence, candidates) for occurrence in occurrences])
    scores -= _PHONE_COST * np.array([max(len(scorer.sounds.stand_ins(way)), 1) for way in candidates])
    # Gains are over the row's own sounds. Where those are hopeless, the better candidates must still be told apart.
    baseline = np.maximum(scores[:, : len(row.sounds)].max(axis=1), scores.max(axis=1) - _MOST_GAIN)
    scores = np.maximum(scores - baseline[:, None], -_MOST_GAIN)
    known_margin = _KNOWN_MARGIN / len(row.sounds)  # a letter that starts with several values has no usual one
    sizes = [len(row.sounds), len(known), len(unheard_of)]
    scores -= np.repeat([0, known_margin, _UNHEARD_OF_MARGIN], sizes)
    if () in candidates[len(row.sounds) :]:
        scores[:, candidates.index(())] -= _SILENCE_MARGIN
    needed = np.repeat([0, _KNOWN_EVIDENCE, _UNHEARD_OF_EVIDENCE], sizes)

    def chosen(scores: Floats) -> tuple[tuple[Sounds, ...], float]:
        """The best candidate, with any other of the row's own that is not ruled out; and its total."""
        totals = scores.sum(axis=0) - needed[: scores.shape[1]]
        best = int(totals.argmax())
        own = np.argsort(-totals[: len(row.sounds)], kind="stable").tolist()
        kept = dict.fromkeys([best, *(at for at in own if best in own and totals[best] - totals[at] < _KNOWN_EVIDENCE)])
        ways = tuple(candidates[at] for at in kept)
        return (row.sounds if best in own and _has_optional_sound(row) else ways), float(totals[best])

    sounds, most = chosen(scores)
    rows = [row._replace(sounds=sounds)]
    for context in _contexts(row, scorer.table):
        inside = np.array([scorer.table.holds(context, word, letter) for word, letter, *_ in occurrences])
        here, total_here = chosen(scores[inside, : len(row.sounds) + len(known)])
        elsewhere, total_elsewhere = chosen(scores[~inside])
        total = total_here + total_elsewhere - _CONTEXT_EVIDENCE
        if total > most and here[0] != elsewhere[0] and not (_is_a_vowel(here[0]) and _is_a_vowel(elsewhere[0])):
            most = total
            rows = [row._replace(sounds=elsewhere), Row(row.spelling, here, context)]
    return rows


def _is_a_vowel(sounds: Sounds) -> bool:
    """A vowel's quality varies with its context in any language, which is no matter for a table of spellings."""
    return len(sounds) == 1 and is_vowel(sounds[0])


def _has_optional_sound(row: Row) -> bool:
    """Whether it is a consonant with a vowel that is not written, and is said in some words only."""
    return any(way[:-1] in row.sounds for way in row.sounds)


def _candidates(row: Row, scorer: LetterScorer) -> tuple[list[Sounds], list[Sounds]]:
    """The other values that a spelling is known to have; and, for one letter, the model's sounds that are far off."""
    sounds = scorer.sounds
    # Who writes ɛ or ŋ does not write e or n for the same sound.
    taken = {(other.spelling,) for other in scorer.table.rows if not other.spelling.isascii()}
    seen = {sounds.stand_ins(way) for way in row.sounds} | {
        sounds.stand_ins(way) for way in taken & {*other_sounds(row.spelling)}
    }
    known = _distinct(other_sounds(row.spelling), seen, sounds)
    if len(row.spelling) > 1 or row.context != ANYWHERE:
        return known, []
    usual = [at for way in usual_sounds(row.spelling) for phone in way if (at := position_of(phone))]
    far: list[Sounds] = [()]
    for phone in sounds.phones[len(NON_SPEECH) :]:
        for ipa in in_ipa(phone, sounds.inventory.notation)[:1]:
            position = position_of(ipa)
            if position and all(steps_between(position, other) >= _LEAST_STEPS for other in usual):
                far.append((ipa,))
    return known, _distinct(far, seen, sounds)


def _distinct(ways: Sequence[Sounds], seen: set[Sounds], sounds: ModelSounds) -> list[Sounds]:
    """Those that the model can tell from all that it has `seen`, which they then join."""
    found = []
    for way in ways:
        if sounds.stand_ins(way) not in seen:
            seen.add(sounds.stand_ins(way))
            found.append(way)
    return found


def _contexts(row: Row, table: LetterTable) -> list[Context]:
    """Those in which orthographies often give a letter another sound."""
    if row.context != ANYWHERE or _has_optional_sound(row) or row.spelling == "y":
        return []
    contexts = [
        Context(right=((EDGE,),)),
        Context(left=((EDGE,),)),
        Context(right=(_VOWEL,)),
        Context((_VOWEL,), (_VOWEL,)),
    ]
    if front := tuple(letter for letter in _FRONT_LETTERS if any(other.spelling == letter for other in table.rows)):
        contexts.append(Context(right=(front,)))
    return contexts

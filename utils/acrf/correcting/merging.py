"""Taking in a file that another program has saved, with the loss of neither side's work.

Praat holds a TextGrid in memory, so what it saves may lack corrections that were made here since it opened the file.
Such a phrase is known by holding nothing that some earlier version did not, and ours is kept. Any other is taken.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from acrf.batch.draft import Draft, Layout, Phrase, edges_of
from acrf.batch.draft_tiers import PhraseReader, Recall, find_layout
from acrf.correcting.journal import Edit, Journal
from acrf.io.annotation import Annotation
from acrf.timebase import Seconds

_Mark = tuple[str, str, str, Seconds, Seconds]  # an interval of one of our tiers: speaker, kind, label and times
_PRAAT_ROUNDS: Seconds = 1e-6
_ELAN_ROUNDS: Seconds = 0.0016


class Merge(NamedTuple):
    edit: Edit  # what the other program did
    layout: Layout
    is_behind: bool  # whether the file lacks corrections that were made here
    clashes: list[Seconds]  # the starts of the phrases that both sides changed


def merged(annotation: Annotation, draft: Draft, journal: Journal) -> Merge:
    layout = find_layout(annotation, draft.header, journal.layout)
    ever = [*draft.phrases, *(phrase for edit in journal.every_edit for phrase in edit.added), *journal.phrases]
    not_ours = [*draft.phrases, *(phrase for edit in journal.every_edit if edit.outside for phrase in edit.added)]
    tolerance = _ELAN_ROUNDS if annotation.document else _PRAAT_ROUNDS
    removed: list[Phrase] = []
    added: list[Phrase] = []
    is_behind = False
    clashes = []
    for speaker, names in layout.speakers.items():
        earlier = [phrase for phrase in ever if phrase.speaker == speaker]
        words = [word for phrase in earlier for word in phrase.words]
        current = [phrase for phrase in journal.phrases if phrase.speaker == speaker]
        reader = PhraseReader(
            speaker=speaker,
            duration=draft.header.duration,
            word_of=Recall(words, tolerance),
            phone_of=Recall((phone for word in words for phone in word.phones), tolerance),
            known=current,
        )
        is_drafted = bool(names.phrases)
        seen = _marks(earlier, is_drafted)
        given = _marks((phrase for phrase in not_ours if phrase.speaker == speaker), is_drafted)
        for ours, theirs in _overlapping(current, reader.read(annotation, names)):
            here, there = _marks(ours, is_drafted), _marks(theirs, is_drafted)
            if here == there:
                continue
            if not (there - seen or (here - there) & given):
                is_behind = True
                continue
            if (there - here) & seen and (here - there) - given:
                clashes.append(theirs[0].start)
            removed += ours
            added += [_with_new_boundaries_pinned(phrase, here) for phrase in theirs]
    is_behind |= any(phrase.speaker not in layout.speakers for phrase in journal.phrases)
    return Merge(Edit("changes made in another program", removed, added, outside=True), layout, is_behind, clashes)


def _marks(phrases: Iterable[Phrase], is_drafted: bool) -> set[_Mark]:
    marks = set()
    for phrase in phrases:
        if is_drafted and phrase.text:
            marks.add((phrase.speaker, "phrase", phrase.text, round(phrase.start, 2), round(phrase.end, 2)))
        for word in phrase.words:
            marks.add((phrase.speaker, "word", *word[:3]))
            marks.update((phrase.speaker, "phone", *phone[:3]) for phone in word.phones)
    return marks


def _overlapping(ours: list[Phrase], theirs: list[Phrase]) -> Iterator[tuple[list[Phrase], list[Phrase]]]:
    """The two sides' phrases, in the smallest groups that overlap no others."""
    group: tuple[list[Phrase], list[Phrase]] = ([], [])
    reached = -float("inf")
    sides = [(phrase, side) for side, phrases in enumerate((ours, theirs)) for phrase in phrases]
    for phrase, side in sorted(sides, key=lambda pair: pair[0].start):
        if phrase.start >= reached and any(group):
            yield group
            group = ([], [])
        group[side].append(phrase)
        reached = max(reached, phrase.end)
    if any(group):
        yield group


def _with_new_boundaries_pinned(phrase: Phrase, before: set[_Mark]) -> Phrase:
    """A boundary that was placed in Praat stays put as one that was dragged here does."""
    old = {time for mark in before for time in mark[3:]}
    return phrase._replace(pins=tuple(sorted({*phrase.pins, *(edges_of(phrase.words) - old)})))

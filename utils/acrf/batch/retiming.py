"""A user's own subtitles, moved to where their words were found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import groupby

from acrf.io.annotation import Cue
from acrf.io.subtitles.reading import UNNAMED_VOICE
from acrf.io.text import comparable_words
from acrf.io.timed_text import Token


def retimed(cues: Sequence[Cue], words: Mapping[str, Sequence[Token]]) -> list[Cue]:
    """Each cue from the start of its first word to the end of its last. `words` are by tier, or all under "".

    A cue with no word that was heard, such as one for music, moves with its neighbours.
    """
    placed: dict[int, Cue] = {}
    for tier, tokens in words.items():
        for at, word in _words_of_cues(cues, tier, tokens):
            so_far = placed.get(at) or replace(cues[at], start=word.start, end=word.end)
            placed[at] = replace(so_far, start=min(so_far.start, word.start), end=max(so_far.end, word.end))
    moved = []
    for is_placed, group in groupby(range(len(cues)), placed.__contains__):
        run = list(group)
        if is_placed:
            moved += [placed[at] for at in run]
        else:
            neighbours = [(cues[at], placed[at]) if at in placed else None for at in (run[0] - 1, run[-1] + 1)]
            moved += filter(None, (_moved_between(cues[at], *neighbours) for at in run))
    return _in_order(moved)


def _words_of_cues(cues: Sequence[Cue], tier: str, words: Sequence[Token]) -> Iterator[tuple[int, Token]]:
    """Each word that was heard, with the index of its cue."""
    texts = [" ".join(text for voice, text in cue.speech if tier in ("", voice or UNNAMED_VOICE)) for cue in cues]
    return ((at, word) for at, word in matched_words(texts, words) if word.confidence > 0)


def matched_words(texts: Sequence[str], words: Sequence[Token]) -> Iterator[tuple[int, Token]]:
    """Each aligned word with the index of the text that has it.

    They are matched by their spelling, since cues are joined for aligning, and lose their speakers' labels.
    """
    written = [(at, unit) for at, text in enumerate(texts) for unit in comparable_words(text)]
    aligned = [(word, unit) for word in words for unit in comparable_words(word.text)]
    matcher = SequenceMatcher(None, [unit for _, unit in written], [unit for _, unit in aligned], autojunk=False)
    for first_written, first_aligned, size in matcher.get_matching_blocks():
        for step in range(size):
            yield written[first_written + step][0], aligned[first_aligned + step][0]


def _moved_between(cue: Cue, before: tuple[Cue, Cue] | None, after: tuple[Cue, Cue] | None) -> Cue | None:
    """A cue in the same part of the gap between its neighbours, each of which is given as it was and as it is.

    None if it only filled a pause between two highlights, and there is no such pause.
    """
    shifts = [before[1].end - before[0].end] if before else []
    shifts += [after[1].start - after[0].start] if after else []
    start = max(cue.start + (shifts[0] if shifts else 0.0), 0.0)
    length = cue.end - cue.start
    if before and after and (gap := after[0].start - before[0].end) > 0:
        scale = max(after[1].start - before[1].end, 0.0) / gap
        start = before[1].end + max(cue.start - before[0].end, 0.0) * scale
        if cue.continues or 0.5 < scale < 1:
            length *= scale
    if cue.continues and length < 0.001:
        return None
    return replace(cue, start=round(start, 4), end=round(start + length, 4))


def _in_order(cues: list[Cue]) -> list[Cue]:
    """Players need cues in order of their starts, and WebVTT's header must stay first."""
    ordered = sorted(cues, key=lambda cue: cue.start)
    if ordered and ordered[0] is not cues[0]:
        header, gap, identifier = cues[0].before.rpartition("\n\n")
        ordered = [replace(cue, before=identifier) if cue is cues[0] else cue for cue in ordered]
        ordered[0] = replace(ordered[0], before=header + gap + ordered[0].before)
    return ordered

"""Subtitles that show the same words in cue after cue, although they are said once."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

from acrf.io.annotation import Cue, Speech
from acrf.io.subtitles.markup import words_highlighted

_TOUCHING = 0.25  # seconds between two cues, within which the screen is never seen empty
_FLASH = 0.1  # seconds: a shorter cue only scrolls the lines, as in YouTube's captions


def without_repeats(cues: list[Cue]) -> list[Cue]:
    """The same cues, each with only the speech that is new in it."""
    runs = list(_highlighted_runs(cues))
    if any(len(run) > 1 for run in runs):
        return [cue for run in runs for cue in _shared_out(run)]
    return _unrolled(cues)


def _highlighted_runs(cues: list[Cue]) -> Iterator[list[Cue]]:
    """Runs of cues that show one line while a highlight moves along it, as Whisper's --highlight_words writes."""
    run: list[Cue] = []
    reached = 0  # words of the line that the highlight has passed
    for cue in cues:
        highlight = words_highlighted(cue.shown)
        words = _words(cue)
        if not run or words != _words(run[-1]):
            goes_on = False
        elif highlight and reached:
            goes_on = highlight > reached
        else:  # one of them shows the line with no highlight, in a pause
            is_highlighted = reached > 0 or 0 < highlight < len(words)
            goes_on = is_highlighted and len(words) > 1 and cue.start - run[-1].end < _TOUCHING
        if run and not goes_on:
            yield run
            run = []
            reached = 0
        run.append(cue)
        reached = max(reached, highlight)
    if run:
        yield run


def _shared_out(run: list[Cue]) -> list[Cue]:
    """Each cue of a run says the words up to its highlight, and the last highlight has all that are left."""
    if len(run) == 1:
        return run
    ends = list(accumulate((words_highlighted(cue.shown) for cue in run), max))
    ends = [len(_words(run[0])) if end == ends[-1] else end for end in ends]
    return [
        replace(cue, speech=_between(cue, first, last), continues=at > 0)
        for at, (cue, (first, last)) in enumerate(zip(run, pairwise([0, *ends])))
    ]


def _unrolled(cues: list[Cue]) -> list[Cue]:
    """Rolling captions start with the end of the cue before. People repeat themselves too, but not time after time."""
    shown = [at for at, cue in enumerate(cues) if cue.speech]
    carried = [_words_carried_over(cues[a], cues[b]) for a, b in pairwise(shown)]
    mostly_rolls = 2 * sum(map(bool, carried)) > len(carried)
    unrolled = list(cues)
    for step, (count, (before, at)) in enumerate(zip(carried, pairwise(shown))):
        cue = cues[at]
        neighbour_rolls = any(carried[max(step - 1, 0) : step]) or any(carried[step + 1 : step + 2])
        is_copy = (cue.start, cue.speech) == (cues[before].start, cues[before].speech)
        if is_copy:
            unrolled[at] = replace(cue, speech=())
        elif count and (mostly_rolls or neighbour_rolls or cue.end - cue.start < _FLASH):
            unrolled[at] = replace(cue, speech=_between(cue, count, len(_words(cue))))
    return unrolled


def _words_carried_over(before: Cue, cue: Cue) -> int:
    """How many of a cue's first words are the last lines of the cue before."""
    words = _words(cue)
    earlier = _words(before)
    is_flash = cue.end - cue.start < _FLASH
    if not is_flash and (words == earlier or cue.start - before.end > _TOUCHING):
        return 0
    line_lengths = (len(line.split()) for _, text in reversed(before.speech) for line in reversed(text.split("\n")))
    return max((count for count in accumulate(line_lengths) if earlier[-count:] == words[:count]), default=0)


def _words(cue: Cue) -> list[Speech]:
    return [Speech(voice, word) for voice, text in cue.speech for word in text.split()]


def _between(cue: Cue, first: int, last: int) -> tuple[Speech, ...]:
    """A cue's speech from one word up to another."""
    kept = []
    for voice, text in cue.speech:
        words = text.split()
        if part := words[max(first, 0) : max(last, 0)]:
            kept.append(Speech(voice, " ".join(part)))
        first -= len(words)
        last -= len(words)
    return tuple(kept)

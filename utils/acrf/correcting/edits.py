"""The edits that need no model. Each takes phrases and returns new ones."""

from collections.abc import Callable

import numpy as np

from acrf.batch.draft import Phrase, Word, edges_of
from acrf.errors import AcrfError
from acrf.timebase import Seconds

SHORTEST: Seconds = 0.002  # that an edit leaves of a phone: ELAN keeps times to the millisecond


def retimed(word: Word, new_time: Callable[[Seconds], Seconds]) -> Word:
    phones = tuple(phone._replace(start=new_time(phone.start), end=new_time(phone.end)) for phone in word.phones)
    return word._replace(start=new_time(word.start), end=new_time(word.end), phones=phones)


def with_boundary_moved(own: list[Phrase], old: Seconds, new: Seconds, duration: Seconds) -> list[Phrase]:
    """One speaker's phrases, with a boundary of words or phones moved and pinned.

    It stops short of the next boundary of a word, and of the next pin. Phones that it passes are squeezed.
    """
    near = _around(own, old)
    words = [word for phrase in own[near] for word in phrase.words]
    edges = edges_of(words)
    if old not in edges:
        raise AcrfError(f"there is no boundary at {old:g} s. Give the start or the end of a word or a phone.")
    firm = {time for word in words for time in word[1:3]} | {pin for phrase in own[near] for pin in phrase.pins}
    low = max((time for time in firm if time < old), default=0.0)
    high = min((time for time in firm if time > old), default=duration)
    inner = sorted(time for time in edges if low < time < high)
    at = inner.index(old) if old in inner else 0
    # A word may be drawn out to touch its neighbour, but not so far that one is left with no time.
    room_before = SHORTEST * (at + 1) * any(word.start < old <= word.end for word in words)
    room_after = SHORTEST * max(len(inner) - at, 1) * any(word.start <= old < word.end for word in words)
    if low + room_before > high - room_after:
        raise AcrfError(f"the boundary at {old:g} s has no room to move. Move one of its neighbours first.")
    new = round(min(max(new, low + room_before), high - room_after), 6)
    moves = {old: new} | _squeezed(inner[at + 1 :], new, high) | _squeezed(inner[:at][::-1], new, low)
    moved = []
    for phrase in own[near]:
        timed = tuple(retimed(word, lambda time: moves.get(time, time)) for word in phrase.words)
        if old in edges_of(phrase.words):
            pins = tuple(sorted({*phrase.pins} - {old} | {new}))
            phrase = phrase._replace(start=min(phrase.start, new), end=max(phrase.end, new), words=timed, pins=pins)
        moved.append(phrase)
    return _made_room([*own[: near.start], *moved, *own[near.stop :]])


def _squeezed(times: list[Seconds], moved: Seconds, limit: Seconds) -> dict[Seconds, Seconds]:
    """New times for the boundaries between a moved one and a limit, nearest first, if it has come up to the first."""
    if not times or (times[0] - moved) * np.sign(limit - times[0]) >= SHORTEST:
        return {}
    return dict(zip(times, np.linspace(moved, limit, len(times) + 2)[1:-1].round(6).tolist()))


def _around(own: list[Phrase], time: Seconds) -> slice:
    """The phrases at a time, and on each side the nearest that has words."""
    before = [at for at, phrase in enumerate(own) if phrase.words and phrase.end < time]
    after = [at for at, phrase in enumerate(own) if phrase.words and phrase.start > time]
    return slice(before[-1] if before else 0, after[0] + 1 if after else len(own))


def with_edge_moved(own: list[Phrase], phrase: Phrase, old: Seconds, new: Seconds, duration: Seconds) -> list[Phrase]:
    """One speaker's phrases, with the start or the end of one moved. It passes no word, and no other phrase."""
    at = own.index(phrase)
    if old == phrase.start:
        low = own[at - 1].end if at else 0.0
        high = phrase.words[0].start if phrase.words else phrase.end - SHORTEST
        moved = phrase._replace(start=max(min(new, high), low))
    elif old == phrase.end:
        low = phrase.words[-1].end if phrase.words else phrase.start + SHORTEST
        high = own[at + 1].start if at + 1 < len(own) else duration
        moved = phrase._replace(end=min(max(new, low), high))
    else:
        raise AcrfError(f"the phrase neither starts nor ends at {old:g} s. Give one of those times.")
    return [*own[:at], moved, *own[at + 1 :]]


def _made_room(own: list[Phrase]) -> list[Phrase]:
    """One speaker's phrases in order. Where two overlap, their margins give way; if their words do, it is refused."""
    fitted: list[Phrase] = []
    for phrase in sorted(own, key=lambda phrase: phrase.words[0].start if phrase.words else phrase.start):
        if fitted and (before := fitted[-1]).end > phrase.start:
            low = before.words[-1].end if before.words else before.start + SHORTEST
            high = phrase.words[0].start if phrase.words else phrase.end - SHORTEST
            if low > high:
                who = f"'{phrase.speaker}' has" if phrase.speaker else "there is"
                raise AcrfError(f"{who} already a phrase at {high:.2f} s. Edit that one, or choose another speaker.")
            cut = min(max((before.end + phrase.start) / 2, low), high)
            fitted[-1] = before._replace(end=cut)
            phrase = phrase._replace(start=cut)
        fitted.append(phrase)
    return fitted


def with_added(own: list[Phrase], new: list[Phrase]) -> list[Phrase]:
    """One speaker's phrases, with others among them."""
    return _made_room([*own, *new])


def split(phrase: Phrase, time: Seconds) -> list[Phrase]:
    """In two, between the words that are nearest to a time."""
    at = sum((word.start + word.end) / 2 < time for word in phrase.words)
    low = phrase.words[at - 1].end if at else phrase.start
    high = phrase.words[at].start if at < len(phrase.words) else phrase.end
    cut = (low + high) / 2 if 0 < at < len(phrase.words) else min(max(time, low), high)
    is_at_outer_word = at in (0, len(phrase.words)) and cut in edges_of(phrase.words)
    if is_at_outer_word or not phrase.start + SHORTEST <= cut <= phrase.end - SHORTEST:
        raise AcrfError("a phrase is split between two of its words. Choose a time there.")
    parts = []
    for start, end, words in ((phrase.start, cut, phrase.words[:at]), (cut, phrase.end, phrase.words[at:])):
        parts.append(
            phrase._replace(
                start=start,
                end=end,
                text=" ".join(word.text for word in words),
                words=words,
                doubts=tuple(doubt for doubt in phrase.doubts if start <= (doubt.start + doubt.end) / 2 < end),
                pins=tuple(pin for pin in phrase.pins if pin in edges_of(words)),
            )
        )
    return parts


def joined(first: Phrase, second: Phrase) -> Phrase:
    return first._replace(
        end=second.end,
        text=f"{first.text} {second.text}".strip(),
        words=first.words + second.words,
        doubts=first.doubts + second.doubts,
        pins=tuple(sorted({*first.pins, *second.pins})),
        checked=first.checked and second.checked,
    )

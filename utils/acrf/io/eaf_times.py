"""The times of an ELAN file's annotations, many of which have none of their own."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from itertools import groupby, pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

Span = tuple[float, float]
_SECONDS = {"milliseconds": 0.001, "PAL-frames": 1 / 25, "NTSC-frames": 1.001 / 30}


class Placed(NamedTuple):
    """An annotation in time."""

    shown: Span  # as ELAN shows it: those without times share their stretch evenly
    known: Span  # the nearest real times around it
    label: str


def time_unit(root: Element) -> float:
    """The seconds in one of the file's units."""
    return _SECONDS[next((header.get("TIME_UNITS") for header in root.iterfind("HEADER")), None) or "milliseconds"]


def place_annotations(root: Element, last_time: Callable[[], float]) -> dict[Element, list[Placed]]:
    """Each tier's annotations, in order. `last_time` is asked for if some come after every known time.

    Raises LookupError or ValueError if the file is not whole.
    """
    slots = _Slots(root, last_time)
    by_id: dict[str, Placed] = {}
    by_name: dict[str | None, list[Placed]] = {}
    placed = {}
    waiting = root.findall("TIER")
    while waiting:  # parents first
        names = {tier.get("TIER_ID") for tier in waiting}
        if not (ready := [tier for tier in waiting if tier.get("PARENT_REF", "\0") not in names]):
            raise ValueError("tiers that depend on each other")
        for tier in ready:
            own = _within_parents(slots.place(tier), by_name.get(tier.get("PARENT_REF"), []))
            own |= _subdivisions(tier, by_id)
            by_id |= own
            placed[tier] = by_name[tier.attrib["TIER_ID"]] = sorted(own.values(), key=lambda item: item.shown)
            waiting.remove(tier)
    return placed


class _Slots:
    """The time slots. One without a time is given one when the first tier that uses it is placed."""

    def __init__(self, root: Element, last_time: Callable[[], float]) -> None:
        unit = time_unit(root)
        slots = {slot.attrib["TIME_SLOT_ID"]: slot.get("TIME_VALUE") for slot in root.iterfind("TIME_ORDER/TIME_SLOT")}
        self._position = {key: at for at, key in enumerate(slots)}
        self._shown = {key: int(value) * unit for key, value in slots.items() if value}
        self._known = {key: (time, time) for key, time in self._shown.items()}
        self._last_time = last_time

    def place(self, tier: Element) -> dict[str, Placed]:
        """A tier's alignable annotations, by id."""
        items = tier.findall("ANNOTATION/ALIGNABLE_ANNOTATION")
        ends = [(item.attrib["TIME_SLOT_REF1"], item.attrib["TIME_SLOT_REF2"]) for item in items]
        self._fill_chains(dict(ends))
        self._fill([slot for pair in sorted(ends, key=lambda pair: self._position[pair[0]]) for slot in pair])
        return {
            _id(item): Placed((self._shown[a], self._shown[b]), (self._known[a][0], self._known[b][1]), _label(item))
            for item, (a, b) in zip(items, ends)
        }

    def _fill_chains(self, following: dict[str, str]) -> None:
        """Annotations that share their slots give their own order, whatever the file's."""
        for first in [slot for slot in following if slot in self._shown]:
            chain = [first, following[first]]
            while chain[-1] not in self._shown and chain[-1] in following and len(chain) <= len(following):
                chain.append(following[chain[-1]])
            if chain[-1] in self._shown:
                self._fill(chain)

    def _fill(self, slots: list[str]) -> None:
        """Spread those without a time between the nearest that have one."""
        runs = [list(run) for _, run in groupby(dict.fromkeys(slots), self._shown.__contains__)]
        for before, run, after in zip([[], *runs], runs, [*runs[1:], []]):
            if run[0] in self._shown:
                continue
            start, earliest = (self._shown[before[-1]], self._known[before[-1]][0]) if before else (0.0, 0.0)
            end = self._shown[after[0]] if after else max(self._last_time(), start + 0.001 * len(run))
            if end < start or not self._position.keys() >= set(run):
                raise ValueError(f"time slot {run[0]}")
            for at, slot in enumerate(run, 1):
                self._shown[slot] = start + (end - start) * at / (len(run) + 1)
                self._known[slot] = earliest, self._known[after[0]][1] if after else end


def _within_parents(words: dict[str, Placed], parents: list[Placed]) -> dict[str, Placed]:
    """The words of a parent are one utterance even if they have times, which may be no more than even shares."""
    if not parents or any(len(word.label.split()) > 1 for word in words.values()):
        return words
    starts = [parent.shown[0] for parent in parents]
    within = {}
    for key, word in words.items():
        parent = parents[max(bisect_right(starts, word.shown[0]) - 1, 0)]
        is_inside = parent.shown[0] <= word.shown[0] and word.shown[1] <= parent.shown[1]
        within[key] = word._replace(known=parent.known) if is_inside else word
    return within


def _subdivisions(tier: Element, parents: dict[str, Placed]) -> dict[str, Placed]:
    """A tier's reference annotations, by id."""
    children = defaultdict(list)
    for item in tier.iterfind("ANNOTATION/REF_ANNOTATION"):
        children[item.attrib["ANNOTATION_REF"]].append(item)
    placed = {}
    for key, items in children.items():
        (start, end), known, _ = parents[key]
        edges = [start + (end - start) * at / len(items) for at in range(len(items) + 1)]
        for item, shown in zip(_in_order(items), pairwise(edges)):
            placed[_id(item)] = Placed(shown, known, _label(item))
    return placed


def _in_order(siblings: list[Element]) -> list[Element]:
    """Each follows its PREVIOUS_ANNOTATION. That is optional, and without it the order is the file's."""
    keys = set(map(_id, siblings))
    after = defaultdict(list)
    for item in siblings:
        previous = item.get("PREVIOUS_ANNOTATION")
        after[previous if previous in keys else None].append(item)
    ordered = []
    waiting = after[None][::-1]
    while waiting:
        ordered.append(waiting.pop())
        waiting += after.pop(_id(ordered[-1]), [])[::-1]
    if len(ordered) < len(siblings):
        raise ValueError("annotations that follow each other")
    return ordered


def _id(item: Element) -> str:
    return item.attrib["ANNOTATION_ID"]


def _label(item: Element) -> str:
    return item.findtext("ANNOTATION_VALUE") or ""

"""The boundaries that a user has corrected, matched to our own alignments of the same recordings."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from acrf.api.aligning import Found, Span
from acrf.api.batch import Item
from acrf.arrays import Floats
from acrf.corpora.alignments import TIMED, Times, find_files, pair_by_name, pair_speakers, read_times
from acrf.errors import AcrfError, name_some
from acrf.evaluation.comparison import phone_boundaries, word_boundaries, words_differ
from acrf.io.annotation import Interval
from acrf.timebase import frame_step

_FAR = 0.15  # seconds: if most of an utterance's marks are so far from ours, they are of another recording
_FEW = 10  # marks: so few may all be far because our alignment was wrong


class References:
    """What cannot be used is added to `problems`."""

    def __init__(self, root: Path, items: Iterable[Item], encoding: str, problems: list[str]) -> None:
        if not root.exists() or not (files := find_files(root, TIMED)):
            raise AcrfError(f"{root}: holds no TextGrid or ELAN files. Give the folder of corrected ones.")
        recordings: dict[Path, list[Item]] = {}
        for item in items:
            recordings.setdefault(item.clip.path, []).append(item)
        pairs = pair_by_name(files, recordings)
        self._problems, self._times = problems, dict[Item, tuple[Path, Times]]()
        for path in files:
            try:
                if path not in pairs:
                    raise AcrfError(f"{path}: the corpus has no recording of this name. Rename it, or add that.")
                self._add(path, read_times(path, encoding), recordings[pairs[path]])
            except AcrfError as problem:
                problems.append(str(problem))

    def _add(self, path: Path, tiers: dict[str, Times], items: list[Item]) -> None:
        if not tiers:
            raise AcrfError(f"{path}: has no tier `phones` or `words`. Name its tiers as `acrf align` does.")
        names = dict.fromkeys(item.tier for item in items)
        if not (speakers := pair_speakers(names, tiers)):
            wanted = name_some(f"'{name} - phones'" if name else "'phones'" for name in names)
            raise AcrfError(f"{path}: its tiers are not of the corpus's speakers. Name them {wanted}.")
        for item in (item for item in items if item.tier in speakers):
            own = Times(*(tier and _within(tier, item) for tier in tiers[speakers[item.tier]]))
            if own.words or own.phones:
                self._times[item] = path, own

    def __contains__(self, item: Item) -> bool:
        return item in self._times

    def boundaries(self, item: Item) -> int:
        """How many it has, counting once those that two intervals share."""
        times = self._times[item][1]
        return len({round(time, 4) for interval in times.phones or times.words or [] for time in interval[:2]})

    def marks(self, item: Item, found: Found) -> Floats | None:
        """In ticks, for each boundary between its segments; NaN where the user has none. None if they are not its."""
        (path, times), tick = self._times[item], frame_step(found.recording.rate) / 2
        hmms = np.concatenate([[0], found.refinement.boundaries.tick, [len(found.refinement.loudness)]]) * tick
        words = [span for span in found.words() if span.first < span.last]
        if times.words and words_differ(times.words, _intervals(words, hmms)):
            self._refuse(item, f"{path}: its words are not those of {_named(item)}")
            return None
        spans, reference = (found.phones, times.phones) if times.phones else (words, times.words or [])
        pairs = (phone_boundaries if times.phones else word_boundaries)(reference, _intervals(spans, hmms))[0]
        marks = np.full(len(hmms), np.nan)
        marks[[(spans[p.interval].first, spans[p.interval].last)[p.side] for p in pairs]] = [
            pair.time for pair in pairs
        ]
        if not pairs or (len(pairs) > _FEW and np.nanmedian(np.abs(marks - hmms)) > _FAR):
            self._refuse(item, f"{path}: its boundaries are far from any in {_named(item)}")
            return None
        return marks[1:-1] / tick

    def _refuse(self, item: Item, problem: str) -> None:
        self._problems.append(f"{problem}. Check that the two belong together.")
        del self._times[item]


def _within(tier: list[Interval], item: Item) -> list[Interval]:
    """On the utterance's own clock."""
    start, end = item.clip.start, item.clip.end or np.inf
    return [interval.shifted(-start) for interval in tier if start <= (interval.start + interval.end) / 2 < end]


def _intervals(spans: list[Span], times: Floats) -> list[Interval]:
    return [Interval(times[first], times[last], label) for first, last, label in spans]


def _named(item: Item) -> str:
    return f"{item.clip.path} from {item.clip.start:g} s" if item.clip.end else str(item.clip.path)

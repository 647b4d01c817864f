"""The boundaries that a user has corrected, matched to our own alignments of the same recordings."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from acrf.align.utterance import AlignedUtterance, Span
from acrf.arrays import Floats
from acrf.corpora.alignments import TIMED, Times, find_files, pair_by_name, pair_speakers, read_times
from acrf.errors import AcrfError, name_some
from acrf.evaluation.comparison import phone_boundaries, word_boundaries, words_differ
from acrf.io.annotation import Interval
from acrf.io.data_dir import Utterance
from acrf.timebase import tick_step

_FAR = 0.15  # seconds: if most of an utterance's marks are so far from the aligner's, they are of another recording
_FEW = 10  # marks: so few may all be far because our alignment was wrong


class References:
    """A folder of corrected alignments. What cannot be used is added to `problems`."""

    def __init__(self, root: Path, utterances: Iterable[Utterance], encoding: str, problems: list[str]) -> None:
        if not root.exists() or not (files := find_files(root, TIMED)):
            raise AcrfError(f"{root}: holds no TextGrid or ELAN files. Give the folder of corrected ones.")
        self.root = root
        recordings: dict[Path, list[Utterance]] = {}
        for utterance in utterances:
            recordings.setdefault(utterance.clip.path, []).append(utterance)
        pairs = pair_by_name(files, recordings)
        self._problems = problems
        self._times = dict[Utterance, tuple[Path, Times]]()
        for path in files:
            try:
                if path not in pairs:
                    raise AcrfError(f"{path}: the corpus has no recording of this name. Rename it, or add that.")
                self._add(path, read_times(path, encoding), recordings[pairs[path]])
            except AcrfError as problem:
                problems.append(str(problem))

    def _add(self, path: Path, tiers: dict[str, Times], utterances: list[Utterance]) -> None:
        if not tiers:
            raise AcrfError(f"{path}: has no tier `phones` or `words`. Name its tiers as `acrf align` does.")
        names = dict.fromkeys(utterance.tier for utterance in utterances)
        if not (speakers := pair_speakers(names, tiers)):
            wanted = name_some(f"'{name} - phones'" if name else "'phones'" for name in names)
            raise AcrfError(f"{path}: its tiers are not of the corpus's speakers. Name them {wanted}.")
        for utterance in (utterance for utterance in utterances if utterance.tier in speakers):
            times = Times(*(tier and _within(tier, utterance) for tier in tiers[speakers[utterance.tier]]))
            if times.words or times.phones:
                self._times[utterance] = path, times

    def __contains__(self, utterance: Utterance) -> bool:
        return utterance in self._times

    def boundaries(self, utterance: Utterance) -> int:
        """How many boundaries the user marked in it, counting once those that two intervals share."""
        times = self._times[utterance][1]
        return len({round(time, 4) for interval in times.phones or times.words or [] for time in interval[:2]})

    def marks(self, utterance: Utterance, aligned: AlignedUtterance) -> Floats | None:
        """The user's tick for each boundary between its segments, or NaN. None if the marks are of other speech."""
        path, times = self._times[utterance]
        refinement = aligned.refinement
        tick = tick_step(aligned.recording.rate)
        by_hmm = np.concatenate([[0], refinement.boundaries.tick, [len(refinement.band_energies)]]) * tick
        words = [span for span in aligned.word_spans() if span.first < span.last]
        if times.words and words_differ(times.words, _intervals(words, by_hmm)):
            self._refuse(utterance, f"{path}: its words are not those of {_named(utterance)}")
            return None
        if times.phones:
            spans = list(aligned.phone_spans())
            pairs = phone_boundaries(times.phones, _intervals(spans, by_hmm))[0]
        else:
            spans = words
            pairs = word_boundaries(times.words or [], _intervals(spans, by_hmm))[0]
        marks = np.full(len(by_hmm), np.nan)
        for pair in pairs:
            span = spans[pair.interval]
            marks[span.last if pair.side else span.first] = pair.time
        if not pairs or (len(pairs) > _FEW and np.nanmedian(np.abs(marks - by_hmm)) > _FAR):
            self._refuse(utterance, f"{path}: its boundaries are far from any in {_named(utterance)}")
            return None
        return marks[1:-1] / tick

    def _refuse(self, utterance: Utterance, problem: str) -> None:
        self._problems.append(f"{problem}. Check that the two belong together.")
        del self._times[utterance]


def _within(tier: list[Interval], utterance: Utterance) -> list[Interval]:
    """The intervals within an utterance, on its own clock."""
    start = utterance.clip.start
    end = utterance.clip.end or np.inf
    return [interval.shifted(-start) for interval in tier if start <= (interval.start + interval.end) / 2 < end]


def _intervals(spans: list[Span], times: Floats) -> list[Interval]:
    return [Interval(times[first], times[last], label) for first, last, label in spans]


def _named(utterance: Utterance) -> str:
    return f"{utterance.clip.path} from {utterance.clip.start:g} s" if utterance.clip.end else str(utterance.clip.path)

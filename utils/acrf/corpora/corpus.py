"""A corpus as the readers return it, and its division into sets."""

import math
import re
import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path

from acrf import old_names
from acrf.io.annotation import Interval
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance

SETS = ("train", "dev", "test", "test_full")
_SET_WORDS = {  # as Hugging Face's `datasets` takes them
    "train": ("train", "training"),
    "dev": ("dev", "validation", "valid", "val"),
    "test": ("test", "testing", "eval", "evaluation"),
}
_MOST_HELD_OUT = 1500  # seconds in a set that is held out of train
_ENOUGH_OF_A_SPEAKER = 300  # seconds, to adapt to them
_USUAL_SECONDS = 3.75  # of an utterance, where they are not known


@dataclass
class Corpus:
    layout: str
    sets: dict[str, list[Utterance]]
    problems: list[str]  # about what was left out
    lexicon: Path | None = None
    lm: Path | None = None
    phone_classes: dict[str, str] | None = None  # transcripts are phones, scored as these classes
    boundaries: dict[str, list[Interval]] = field(default_factory=dict)  # known phone times, by utterance

    def choose_track(self, number: int) -> None:
        """Read every recording from that audio track, counted from 1. With 0, each keeps its default."""
        for name, utterances in self.sets.items() if number else ():
            self.sets[name] = [replace(utterance, clip=utterance.clip.on_track(number)) for utterance in utterances]


def set_named(name: str) -> str | None:
    """The set that a word such as `validation` stands for."""
    return next((part for part, words in _SET_WORDS.items() if name.lower() in words), None)


def set_within(name: str) -> str | None:
    """The set of a file or a folder whose name has such a word, as `dev-clean`, `test1` and `my_train_data` have."""
    return next(filter(None, map(set_named, re.split(r"[-_. \d]", name))), None)


def by_speaker(utterances: list[Utterance]) -> list[list[Utterance]]:
    """Each speaker's utterances, with the speakers shuffled in a way that depends only on their names."""
    groups = defaultdict(list)
    for utterance in utterances:
        groups[utterance.speaker].append(utterance)
    return [groups[name] for name in sorted(groups, key=lambda name: (zlib.crc32(name.encode()), name))]


def hold_out(
    train: list[Utterance], share: float, seconds: Mapping[Clip, float] | None = None
) -> tuple[list[Utterance], list[Utterance]]:
    """What stays and what is held out, by duration: a few whole speakers, or utterances if none can be spared."""

    def length(utterances: list[Utterance]) -> float:
        return sum(seconds[u.clip] if seconds else _USUAL_SECONDS for u in utterances)

    speakers, held = by_speaker(train), list[Utterance]()
    wanted, count = min(share * length(train), _MOST_HELD_OUT), math.ceil(share * len(speakers))
    # Those within a factor of two of the right length come first: many with a few words each would cost many voices.
    speakers.sort(key=lambda own: int(abs(math.log2(length(own) * count / wanted))))
    for utterances in speakers[: 2 * count if len(speakers) > 1 else 0]:
        if length(held) < 0.9 * wanted and length(held + utterances) <= (1.3 if held else 1.6) * wanted:
            held += utterances
    if length(held) < wanted / 2:
        shuffled = sorted(train, key=lambda utterance: zlib.crc32(utterance.id.encode()))
        ends = accumulate(length([utterance]) for utterance in shuffled)
        held = shuffled[: max(sum(end <= wanted + 1e-6 for end in ends), 1)]
    taken = {utterance.id for utterance in held}
    return [utterance for utterance in train if utterance.id not in taken], held


def subset(train: list[Utterance], durations: dict[Clip, float], minutes: float) -> list[Utterance]:
    """So many minutes of speech, speaker by speaker. One who has many gives only their share, and leaves room."""
    kept, seconds, share = [], 0.0, 60 * minutes / (sum(durations[utterance.clip] for utterance in train) or 1)
    for utterances in by_speaker(train):
        limit = seconds + max(share * sum(durations[utterance.clip] for utterance in utterances), _ENOUGH_OF_A_SPEAKER)
        for utterance in utterances:
            if seconds < min(60 * minutes, limit):
                kept.append(utterance)
                seconds += durations[utterance.clip]
    return kept


old_names.forward(__name__)

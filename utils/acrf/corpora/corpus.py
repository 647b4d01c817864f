"""A corpus as the readers return it, and its division into sets."""

import re
import unicodedata
import zlib
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from acrf.io.annotation import Interval
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance

SETS = ("train", "dev", "test", "test_full")
_MOST_HELD_OUT = 400  # utterances in a set that is held out of train


@dataclass
class Corpus:
    layout: str
    sets: dict[str, list[Utterance]]
    problems: list[str]  # about what was left out
    lexicon: Path | None = None
    lm: Path | None = None
    phone_classes: dict[str, str] | None = None  # transcripts are phones, scored as these classes
    boundaries: dict[str, list[Interval]] = field(default_factory=dict)  # known phone times, by utterance


def as_id(name: str) -> str:
    return re.sub(r"\s+", "_", unicodedata.normalize("NFC", name.strip()))


def set_named(name: str) -> str | None:
    aliases = {"training": "train", "valid": "dev", "validation": "dev", "val": "dev", "eval": "test"}
    return name.lower() if name.lower() in SETS[:3] else aliases.get(name.lower())


def by_speaker(utterances: list[Utterance]) -> list[list[Utterance]]:
    """Each speaker's utterances, with the speakers shuffled in a way that depends only on their names."""
    groups = defaultdict(list)
    for utterance in utterances:
        groups[utterance.speaker].append(utterance)
    return [groups[name] for name in sorted(groups, key=lambda name: (zlib.crc32(name.encode()), name))]


def hold_out(train: list[Utterance], share: float) -> tuple[list[Utterance], list[Utterance]]:
    """What stays and what is held out: whole speakers, or utterances if no speaker can be spared."""
    wanted = max(1, min(round(share * len(train)), _MOST_HELD_OUT))
    held: list[Utterance] = []
    for utterances in by_speaker(train):
        if len(held) < wanted and len(held) + len(utterances) <= min(max(2 * wanted, len(train) // 5), len(train) - 1):
            held += utterances
    if len(held) < wanted / 2:
        held = sorted(train, key=lambda utterance: zlib.crc32(utterance.id.encode()))[:wanted]
    taken = {utterance.id for utterance in held}
    return [utterance for utterance in train if utterance.id not in taken], held


def subset(train: list[Utterance], durations: dict[Clip, float], minutes: float) -> list[Utterance]:
    """Whole speakers, up to so many minutes of speech."""
    kept, seconds = [], 0.0
    for utterances in by_speaker(train):
        for utterance in utterances:
            if seconds < 60 * minutes:
                kept.append(utterance)
                seconds += durations[utterance.clip]
    return kept

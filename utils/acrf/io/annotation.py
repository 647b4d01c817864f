"""An annotation is tiers of timed text. Every format of transcript is read into this type, and written from it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

SET_ASIDE = ("%ignore%", "%junk%")  # SayMore's labels for a segment that is not to be transcribed


class Interval(NamedTuple):
    start: float  # seconds
    end: float
    label: str

    def shifted(self, seconds: float) -> "Interval":
        return Interval(round(self.start + seconds, 9), round(self.end + seconds, 9), self.label)


@dataclass(frozen=True)
class Tier:
    name: str
    intervals: list[Interval]  # in order; they may have gaps, or empty labels
    points: bool = False  # then each interval ends where it starts
    span: tuple[float, float] | None = None  # if it has a start and an end of its own
    participant: str = ""
    parent: str = ""  # the tier that it depends on, in ELAN
    kind: str = ""  # its linguistic type there
    is_speech: bool | None = None  # if the format says so
    utterances: list[Interval] | None = None  # what is said on it, where that is not simply its labelled intervals

    @property
    def labelled(self) -> list[Interval]:
        return [interval for interval in self.intervals if interval.label.strip()]

    @property
    def spoken(self) -> list[Interval]:
        """Its utterances."""
        intervals = self.labelled if self.utterances is None else self.utterances
        return [interval for interval in intervals if interval.label.strip() not in SET_ASIDE]

    def shifted(self, seconds: float) -> "Tier":
        return replace(
            self,
            intervals=[interval.shifted(seconds) for interval in self.intervals],
            span=self.span and Interval(*self.span, "").shifted(seconds)[:2],
            utterances=self.utterances and [interval.shifted(seconds) for interval in self.utterances],
        )


class Speech(NamedTuple):
    voice: str  # empty if the speaker is not named
    text: str


@dataclass(frozen=True, kw_only=True)
class Cue:
    """A subtitle, with all that is needed to write it again at another time."""

    start: float
    end: float
    shown: str  # its lines, with the markup of `form`
    speech: tuple[Speech, ...] = ()  # what is said during it: no markup, and nothing that it only shows again
    continues: bool = False  # whether it shows the same line as the cue before, with another word highlighted
    form: Literal["srt", "vtt", "plain"] = "plain"
    settings: str = ""  # what follows its times, such as its place on the screen
    before: str = ""  # in WebVTT, its identifier; and for the first cue, the file's header
    after: str = ""  # in WebVTT, the notes that follow it


@dataclass(frozen=True)
class Annotation:
    tiers: list[Tier]
    start: float = 0.0
    end: float = 0.0
    timing: Literal["exact", "rough", "none"] = "exact"  # subtitles' times are rough, and plain text has none
    document: bytes = b""  # the ELAN file that it was read from, which holds more than tiers
    cues: list[Cue] = field(default_factory=list)  # the subtitles that it was read from, at the file's own times

    @classmethod
    def untimed(cls, text: str) -> "Annotation":
        """The annotation of a text that goes with the whole recording."""
        return cls([Tier("text", [Interval(0, math.inf, text)])], timing="none")

    def shifted(self, seconds: float) -> "Annotation":
        start, end, _ = Interval(self.start, self.end, "").shifted(seconds)
        return replace(self, tiers=[tier.shifted(seconds) for tier in self.tiers], start=start, end=end)


def unused_name(name: str, taken: Iterable[str]) -> str:
    taken = set(taken)
    return next(option for option in [name, *(f"{name} {n}" for n in range(2, len(taken) + 3))] if option not in taken)

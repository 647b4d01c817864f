"""Timed words or phones, and writing them in each of the output formats."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Protocol

from acrf.io.annotation import Annotation, Cue, Interval
from acrf.io.ctm import CtmLine, ctm_text
from acrf.io.data_dir import as_id
from acrf.io.eaf import eaf_text
from acrf.io.outputs import OutputFolder
from acrf.io.paths import PathLike
from acrf.io.subtitles.writing import cues_of, srt_text, vtt_text
from acrf.io.textgrid import textgrid_text
from acrf.timebase import Seconds


@dataclass(frozen=True)
class Token:
    """A word or a phone."""

    text: str
    start: Seconds
    end: Seconds
    confidence: float  # from 0 to 1


class Labelled(Protocol):
    """Anything with a text and its times."""

    @property
    def text(self) -> str: ...

    @property
    def start(self) -> Seconds: ...

    @property
    def end(self) -> Seconds: ...


class TimedText(ABC):
    """A transcript or an alignment. Each `to_` method returns a file's text, and writes it if it is given a path."""

    words: list[Token]
    duration: Seconds
    name: str
    audio: Path | None

    def to_textgrid(self, path: PathLike | None = None) -> str:
        return _written(textgrid_text(self.annotation("textgrid")), path)

    def to_eaf(self, path: PathLike | None = None) -> str:
        return _written(self.text_for("eaf", Path(path).parent if path else None), path)

    def to_ctm(self, path: PathLike | None = None, *, phones: bool = False) -> str:
        return _written(ctm_text(self.ctm_lines(phones)), path)

    def to_srt(self, path: PathLike | None = None) -> str:
        return _written(srt_text(self.cues()), path)

    def to_vtt(self, path: PathLike | None = None) -> str:
        return _written(vtt_text(self.cues()), path)

    def to_json(self, path: PathLike | None = None) -> str:
        fields = {"id": self.name, **self._fields()}
        return _written(json.dumps(fields, ensure_ascii=False, default=asdict) + "\n", path)

    def text_for(self, form: str, folder: Path | None) -> str:
        """The text of a file in that format. An ELAN file links its recording from the folder that it will be in."""
        if form == "eaf":
            return eaf_text(self.annotation(form), self.audio, folder)
        return getattr(self, f"to_{form}")()

    def cues(self) -> list[Cue]:
        """The words as subtitles."""
        return cues_of(intervals_of(self.words))

    @abstractmethod
    def annotation(self, form: str) -> Annotation:
        """The tiers of a "textgrid" or an "eaf"."""

    @abstractmethod
    def ctm_lines(self, phones: bool) -> list[CtmLine]:
        """The words or the phones, for a CTM file."""

    @abstractmethod
    def _fields(self) -> dict[str, Any]:
        """What its JSON holds."""


def intervals_of(tokens: Iterable[Labelled]) -> list[Interval]:
    """A tier's intervals. Kaldi's segments may overlap and these may not, so the later one is cut."""
    intervals: list[Interval] = []
    for token in tokens:
        start = max(token.start, intervals[-1].end if intervals else 0)
        if start < token.end:
            intervals.append(Interval(start, token.end, token.text))
    return intervals


def ctm_lines_of(file: str, channel: str, tokens: Iterable[Token]) -> list[CtmLine]:
    return [CtmLine(as_id(file), channel, t.start, t.end, t.text, t.confidence) for t in tokens]


def _written(text: str, path: PathLike | None) -> str:
    if path is not None:
        OutputFolder(Path(path).parent).write(Path(path).name, text)
    return text

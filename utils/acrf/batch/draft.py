"""A draft: one recording's result as phrases that can be corrected, and where it came from.

Aligning and transcribing leave one in `.acrf/` for each recording, since a TextGrid holds neither confidences nor the
path of its audio. Its first line is the `Header`, so that a list of thousands is read quickly.
"""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from acrf.align.options import AlignerOptions
from acrf.errors import AcrfError
from acrf.io.annotation import Interval, Tier
from acrf.io.files import write_text
from acrf.io.text import comparable_words
from acrf.timebase import Seconds

FORMAT_VERSION = 1
STATE = ".acrf"  # the folder, within one of results
_DOUBTFUL = 0.5  # a word with a lower confidence is worth a look
_STRETCH = 5  # words whose mean confidence shows a doubtful stretch


class Phone(NamedTuple):
    text: str
    start: Seconds
    end: Seconds
    confidence: float


class Word(NamedTuple):
    text: str
    start: Seconds
    end: Seconds
    confidence: float  # 1 for one that was typed in another program
    phones: tuple[Phone, ...] = ()
    chosen: str = ""  # its pronunciation, if the user has chosen one

    @property
    def is_doubtful(self) -> bool:
        """An aligned word that is very brief may just have been swallowed."""
        return self.confidence < _DOUBTFUL and not (self.phones and self.end - self.start < AlignerOptions.swallowed)


class Phrase(NamedTuple):
    """What one speaker says between two pauses. A speaker's phrases never overlap."""

    speaker: str  # empty if the recording has only one
    start: Seconds
    end: Seconds
    text: str
    words: tuple[Word, ...] = ()
    doubts: tuple[Interval, ...] = ()  # the aligner's marks
    pins: tuple[Seconds, ...] = ()  # the boundaries that the user has placed
    checked: bool = False
    channel: int | None = None  # counted from 0; None: the mean of all

    @property
    def is_aligned(self) -> bool:
        """Whether its words are those of its text."""
        return comparable_words(self.text) == comparable_words(" ".join(word.text for word in self.words))

    @property
    def is_doubtful(self) -> bool:
        return not self.checked and (bool(self.doubts) or any(word.is_doubtful for word in self.words))

    @classmethod
    def from_json(cls, values: list[Any]) -> "Phrase":
        speaker, start, end, text, words, doubts, pins, *rest = values
        words = tuple(Word(t, a, b, c, tuple(map(Phone._make, phones)), way) for t, a, b, c, phones, way in words)
        return cls(speaker, start, end, text, words, tuple(map(Interval._make, doubts)), tuple(pins), *rest)


def edges_of(words: Iterable[Word]) -> set[Seconds]:
    """The times of all the boundaries of those words and of their phones."""
    return {time for word in words for token in (word, *word.phones) for time in cast(Phone, token)[1:3]}


def in_order(phrases: list[Phrase]) -> list[Phrase]:
    return sorted(phrases, key=lambda phrase: (phrase.start, phrase.speaker))


class TierNames(NamedTuple):
    """One speaker's tiers. An empty name is of a tier that is not written."""

    phrases: str
    words: str
    phones: str
    doubts: str


@dataclass(frozen=True)
class Layout:
    """Which of a file's tiers are ours, and what is on the others."""

    speakers: dict[str, TierNames]
    others: list[Tier]

    def to_json(self) -> dict[str, Any]:
        return {"speakers": self.speakers, "others": [[t.name, t.labelled, t.points] for t in self.others]}

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Layout":
        others = [Tier(name, list(map(Interval._make, rows)), points) for name, rows, points in values["others"]]
        return cls({speaker: TierNames(*names) for speaker, names in values["speakers"].items()}, others)


class Summary(NamedTuple):
    """How a recording stands."""

    phrases: int
    checked: int
    doubts: int  # phrases that are doubtful and not checked
    marked: bool  # whether the aligner has marked any of those
    confidence: float  # the mean of that of the unchecked words, and that of their most doubtful stretch

    @classmethod
    def of(cls, phrases: list[Phrase]) -> "Summary":
        waiting = [phrase for phrase in phrases if not phrase.checked]
        scores = [word.confidence for phrase in waiting for word in phrase.words] or [1.0]
        size = min(_STRETCH, len(scores))
        worst = min(sum(scores[at : at + size]) for at in range(len(scores) - size + 1)) / size
        return cls(
            phrases=len(phrases),
            checked=len(phrases) - len(waiting),
            doubts=sum(phrase.is_doubtful for phrase in waiting),
            marked=any(phrase.doubts for phrase in waiting),
            confidence=round((worst + sum(scores) / len(scores)) / 2, 4),
        )


@dataclass(frozen=True, kw_only=True)
class Header:
    """How a recording's result was made."""

    command: str  # "align" or "transcribe"
    unit: str = "word"  # or "phone", if a transcript is of phones
    file: str = ""  # the name of its TextGrid or ELAN file, which need not exist yet
    digest: str = ""  # of that file, as it was written
    paths: dict[str, Path] = field(default_factory=dict)  # "audio", "model", and those of the user's language files
    options: dict[str, Any] = field(default_factory=dict)  # that aligning a phrase again must keep to
    track: int | None = None
    duration: Seconds = 0.0
    voices: dict[str, str] = field(default_factory=dict)  # for each speaker, an id that holds across recordings
    contact: list[str] = field(default_factory=list)  # the speakers who use the model's own language
    index: str = ""  # the name of the file that has its lattices
    summary: Summary = Summary(0, 0, 0, False, 1.0)


class Draft(NamedTuple):
    header: Header
    layout: Layout
    phrases: list[Phrase]


def state_file(folder: Path, name: str, suffix: str) -> Path:
    return folder / STATE / f"{name}{suffix}"


def refuse_if_corrected(folder: Path, names: list[str]) -> None:
    """New results would take the place of the corrections, and of what has been checked."""
    corrected = {path.stem for path in (folder / STATE).glob("*.edits")}
    if name := next((name for name in names if name in corrected), None):
        raise AcrfError(f"{folder}: holds your corrections of {name}, made in acrf review. Choose another folder.")


def write_draft(folder: Path, name: str, draft: Draft) -> None:
    """Each path is kept both whole and relative to the folder, so that either may be moved, or both together."""
    header = asdict(replace(draft.header, summary=Summary.of(draft.phrases)))
    header["paths"] = {key: _both_forms(path, folder) for key, path in draft.header.paths.items()}
    lines = [{"format_version": FORMAT_VERSION, **header}, draft.layout.to_json(), draft.phrases]
    write_text(state_file(folder, name, ".json"), "".join(map(json_line, lines)))


def json_line(value: object) -> str:
    return json.dumps(value, separators=(",", ":")) + "\n"


def _both_forms(path: Path, folder: Path) -> list[str]:
    forms = [str(path.absolute())]
    with suppress(ValueError):  # on another drive
        forms.append(Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix())
    return forms


def read_header(path: Path) -> Header:
    """Without its paths, which take longer to find than all the rest does to read."""
    with reading(path), path.open(encoding="utf-8") as file:
        values = versioned(json.loads(file.readline()), path)
        values.update(paths={}, summary=Summary(*values["summary"]))
        return Header(**values)


def read_paths(path: Path) -> dict[str, Path]:
    """The paths in a draft's header. One that has moved along with the results is found there."""
    folder = path.parents[1].resolve()
    with reading(path), path.open(encoding="utf-8") as file:
        stored = json.loads(file.readline())["paths"]
        forms = {key: [Path(os.path.normpath(folder / form)) for form in both] for key, both in stored.items()}
        return {key: next(filter(Path.exists, both[::-1]), both[0]) for key, both in forms.items()}


def read_draft(path: Path) -> Draft:
    header = replace(read_header(path), paths=read_paths(path))
    with reading(path):
        _, layout, phrases = path.read_text(encoding="utf-8").splitlines()
        return Draft(header, Layout.from_json(json.loads(layout)), list(map(Phrase.from_json, json.loads(phrases))))


def versioned(values: dict[str, Any], path: Path) -> dict[str, Any]:
    """The values without their format version, if it is one that this release reads."""
    if (version := values.pop("format_version")) > FORMAT_VERSION:
        raise AcrfError(f"{path}: has format version {version}, from a newer release. Upgrade acrf.")
    return values


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """For reading one of the files in `.acrf/`."""
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise AcrfError(f"{path}: is damaged ({error}). Copy it again, or move it away to start afresh.") from None

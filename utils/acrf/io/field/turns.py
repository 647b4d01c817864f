"""From a transcript's turns, some of which may have no times, to tiers."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from pathlib import Path

from acrf import limits
from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io.annotation import Annotation, Interval, Tier
from acrf.io.audio import probe
from acrf.io.paths import media_stem
from acrf.io.tables import seconds_in

_SECONDS_A_WORD = 0.15  # the least room in which words without times can have been said


@dataclass(frozen=True, kw_only=True)
class Turn:
    """What one speaker says between two times, in seconds. Either may be unknown."""

    line: int  # in the file
    speaker: str = ""
    start: float | None = None
    end: float | None = None
    text: str = ""  # only what is said
    notes: dict[str, str] = field(default_factory=dict)  # translations and the like, by the name of their tier
    source: tuple[str, ...] = ()  # the names of its text and its recording, in a format that holds several texts


@dataclass(frozen=True)
class Transcription:
    """What the reader of a format gives."""

    turns: list[Turn]  # in the order in which they are said, or else all with times
    tier: str = ""  # what the format calls the speech, as in tx@Ana. Without it, a tier is named after its speaker
    media: Sequence[str] = ()  # the paths or URLs of its recordings


def time_in(text: str | None, place: str, unit: float = 1.0) -> float | None:
    """Seconds, from a number of `unit`s or from h:mm:ss. None if there is no text."""
    if not text or not text.strip():
        return None
    try:
        seconds = round(seconds_in(text) * unit, 6)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds <= limits.RECORDING_SECONDS:
        raise AcrfError(f"{place}: '{text.strip()[:40]}' is not a time in a recording. Correct it.")
    return seconds


def annotation_of(transcription: Transcription, path: Path, audio: Path | None) -> Annotation:
    """A speech tier for each speaker, and then the tiers of notes."""
    turns = _of_recording(transcription.turns, path, audio)
    turns = list(_with_times(_checked(turns, path), path, audio))
    speech: dict[str, list[Interval]] = defaultdict(list)
    notes: dict[tuple[str, str], list[Interval]] = defaultdict(list)
    for turn in turns:
        assert turn.start is not None and turn.end is not None
        if _has_words(turn):
            speech[turn.speaker].append(Interval(turn.start, turn.end, " ".join(turn.text.split())))
        for name, note in turn.notes.items():
            if note.strip():
                notes[name, turn.speaker].append(Interval(turn.start, turn.end, " ".join(note.split())))
    tiers = [_tier(transcription.tier, speaker, speech[speaker], is_speech=True) for speaker in speech]
    tiers += (_tier(name, speaker, notes[name, speaker], is_speech=False) for name, speaker in notes)
    _refuse_several_clocks(tiers, path)
    return Annotation(tiers, 0, max((i.end for tier in tiers for i in tier.intervals), default=0))


def _tier(name: str, speaker: str, intervals: list[Interval], *, is_speech: bool) -> Tier:
    full_name = "@".join(filter(None, [name, speaker])) or "speech"
    return Tier(full_name, sorted(intervals), participant=speaker, is_speech=is_speech)


def _has_words(turn: Turn) -> bool:
    return any(map(str.isalnum, turn.text))


def _of_recording(turns: list[Turn], path: Path, audio: Path | None) -> list[Turn]:
    """Of a file with several texts, the one that names the recording. Texts whose times run on are one."""
    sources = dict.fromkeys(turn.source for turn in turns if _has_words(turn))
    if len(sources) < 2 or audio is None:
        return turns
    if own := [turn for turn in turns if media_stem(audio.name) in map(media_stem, turn.source)]:
        return own
    changes = [(a, b) for a, b in pairwise(filter(_has_words, turns)) if a.source != b.source]
    if all(a.start is not None and b.start is not None and a.start < b.start for a, b in changes):
        return turns
    names = name_some(f"'{source[0]}'" for source in sources if source)
    raise AcrfError(f"{path}: holds several texts ({names}), and none names {audio.name}. Export its text alone.")


def _checked(turns: list[Turn], path: Path) -> list[Turn]:
    """A turn with only a start lasts until the next one that starts. One of no length has no real times."""
    checked = []
    next_start = None
    for turn in reversed(turns):
        start, end = turn.start, turn.end
        if start is not None and end is not None and end < start and _has_words(turn):
            raise AcrfError(f"{path}:{turn.line}: ends at {end:g} s, before it starts at {start:g} s. Correct it.")
        if end is None and start is not None:
            end = math.inf if next_start is None else next_start
        if start is not None and end is not None and start < end:
            checked.append(replace(turn, end=end))
            next_start = start
        elif _has_words(turn):
            checked.append(replace(turn, start=None, end=None))
    return checked[::-1]


def _with_times(turns: list[Turn], path: Path, audio: Path | None) -> Iterator[Turn]:
    """Turns without times become one, between the nearest times that are known.

    They take in a neighbour of the same speaker, whose times may have been meant for them as well.
    """
    is_open = any(turn.end in (None, math.inf) for turn in turns)
    length = probe(audio)[0] if audio and is_open else math.inf
    turns = [replace(turn, end=length) if turn.end == math.inf else turn for turn in turns]
    runs = [list(run) for _, run in groupby(turns, lambda turn: turn.start is None)]
    done: list[Turn] = []
    shared = []  # the lines where turns of several speakers start to be aligned as one
    for run, following in zip(runs, [*runs[1:], []]):
        if not run or run[0].start is not None:
            done += run
            continue
        speakers = {turn.speaker for turn in run}
        before = done[-1] if done else Turn(line=0, start=0.0, end=0.0)
        after = following[0] if following else Turn(line=0, start=length, end=length)
        start, end = before.end or 0.0, after.start or 0.0
        is_cramped = end - start < _SECONDS_A_WORD * sum(len(turn.text.split()) for turn in run)
        if done and speakers == {before.speaker}:
            run.insert(0, done.pop())
        if following and speakers == {after.speaker}:
            run.append(following.pop(0))
        if is_cramped or run[0] is before:  # they overlap their neighbours
            start = before.start or 0.0
        if is_cramped or run[-1] is after:
            end = max(after.end or 0.0, before.end or 0.0)
        done.append(_joined(run, min(start, after.start or 0.0), end))
        if len(speakers) > 1:
            shared.append(str(run[0].line))
    if shared:
        message = (
            f"{path}: turns of several speakers have no times (from line {name_some(shared)}). "
            "They are aligned as one text, on a tier named after them all."
        )
        warnings.warn(message, AcrfWarning, stacklevel=2)
    yield from done


def _joined(turns: list[Turn], start: float, end: float) -> Turn:
    names = dict.fromkeys(name for turn in turns for name in turn.notes)
    return Turn(
        line=turns[0].line,
        speaker="+".join(sorted({turn.speaker for turn in turns} - {""})),
        start=start,
        end=end,
        text=" ".join(turn.text for turn in turns),
        notes={name: " ".join(turn.notes.get(name, "") for turn in turns) for name in names},
    )


def _refuse_several_clocks(tiers: list[Tier], path: Path) -> None:
    """Nobody talks over themselves most of the time. Texts of several recordings, put in one file, seem to."""
    pairs = [pair for tier in tiers if tier.is_speech for pair in pairwise(tier.intervals)]
    overlaps = sum(b.start < (a.start + a.end) / 2 for a, b in pairs)
    if overlaps > max(len(pairs) / 3, 2):
        raise AcrfError(f"{path}: its times overlap, as if they were of several recordings. Export each text alone.")

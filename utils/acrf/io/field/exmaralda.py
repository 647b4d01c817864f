"""EXMARaLDA's basic transcriptions: events between the points of a timeline, not all of which have a time."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from acrf.errors import AcrfError
from acrf.io.annotation import unused_name
from acrf.io.field.turns import Transcription, Turn, time_in
from acrf.io.xml_files import line_of

_LONGEST_TURN = 20.0  # seconds, up to which events that follow each other are joined
# What HIAT and GAT write for events, pauses, breaths, comments on the voice, and speech that was not understood.
_NOT_WORDS = re.compile(
    r"\(\([^()]*\)\)|\((?:[\s\d.,:-]*|[\d.,]+ ?s(?:e[ck]\.?)?|[x ]+|unv\w*\.?|unint\w*\.?)\)"
    r"|<<[^<>]*>|°h+|\bh+°|[•·‿˙>]"
)
_UNSURE = re.compile(r"\(([^()/]*)(?:/[^()]*)?\)")  # the first of (this/that) is kept
_SIGN_OF_GAT = re.compile(r"\((?:\.|-{1,3})\)|°h|<<")
_GAT_PROSODY = re.compile(r"[\[\]:↑↓ˊˋˆˇˉ`´^]")  # its brackets hold overlapping speech
_UTTERANCE_END = re.compile(r"[.?!…]\s*$")


class _Event(NamedTuple):
    first: int  # points of the timeline
    last: int
    text: str
    line: int


class _Timeline(NamedTuple):
    points: dict[str, int]
    earliest: list[float]  # for each point, the time of the nearest one at or before it that has a time
    latest: list[float]  # and at or after it


def parse_exmaralda(root: Element, path: Path) -> Transcription:
    """Turns from each speaker's transcription tier. Descriptions and annotations are notes."""
    timeline = _timeline(root, path)
    names: dict[str | None, str] = {}
    for speaker in root.iterfind("head/speakertable/speaker"):
        name = (speaker.findtext("abbreviation") or "").strip() or speaker.get("id", "")
        names[speaker.get("id")] = unused_name(name, names.values())
    tiers = [(tier, _events(tier, timeline, path)) for tier in root.iterfind("basic-body/tier")]
    said = " ".join(event.text for tier, events in tiers if tier.get("type") == "t" for event in events)
    is_gat = "GAT" in (root.findtext(".//transcription-convention") or "").upper() or bool(_SIGN_OF_GAT.search(said))
    is_timed = any(0 < time < math.inf for time in timeline.latest)
    turns: list[tuple[int, Turn]] = []
    transcribed = set()
    for tier, events in tiers:
        speaker_name = names.get(tier.get("speaker"), "")
        is_speech = tier.get("type") == "t" and bool(events) and speaker_name not in transcribed
        if is_speech:
            transcribed.add(speaker_name)
            events = list(_joined(events, timeline, is_timed))
        for first, last, text, line in events:
            turn = Turn(line=line, speaker=speaker_name)
            if is_timed:
                turn = replace(turn, start=timeline.earliest[first], end=timeline.latest[last])
            if is_speech:
                turns.append((first, replace(turn, text=_spoken_words(text, is_gat))))
            elif timeline.latest[first] == turn.start and timeline.earliest[last] == turn.end:
                turns.append((first, replace(turn, notes={tier.get("category") or "notes": text})))
    turns.sort(key=lambda pair: pair[0])
    media = [file.get("url", "") for file in root.iter("referenced-file")]
    return Transcription([turn for _, turn in turns], media=media)


def _timeline(root: Element, path: Path) -> _Timeline:
    """A time that EXMARaLDA interpolated is only a guess, and counts as none."""
    points = root.findall("basic-body/common-timeline/tli")
    times = [None if p.get("type") == "intp" else time_in(p.get("time"), f"{path}:{line_of(p)}") for p in points]
    earliest = accumulate(times, lambda known, time: known if time is None else time, initial=0.0)
    latest = accumulate(reversed(times), lambda known, time: known if time is None else time, initial=math.inf)
    return _Timeline({p.get("id", ""): at for at, p in enumerate(points)}, list(earliest)[1:], list(latest)[:0:-1])


def _events(tier: Element, timeline: _Timeline, path: Path) -> list[_Event]:
    events = []
    for event in tier.iterfind("event"):
        first, last = (timeline.points.get(event.get(side, "")) for side in ("start", "end"))
        if first is None or last is None or last < first:
            raise AcrfError(
                f"{path}:{line_of(event)}: this event does not run between two points of the timeline. "
                "Correct it in the Partitur Editor."
            )
        text = "".join([event.text or "", *(child.tail or "" for child in event)])  # its children are not text
        if text.strip():
            events.append(_Event(first, last, text, line_of(event)))
    return sorted(events)


def _joined(events: list[_Event], timeline: _Timeline, is_timed: bool) -> Iterator[_Event]:
    """An event ends wherever another speaker comes in, even inside a word. Those of one utterance are joined again."""
    touching = [(a, b) for a, b in pairwise(events) if a.last == b.first]
    # By custom a word ends with a space. Where few do, each event is a word or more.
    ends_words_with_spaces = 2 * sum(a.text[-1].isspace() or b.text[0].isspace() for a, b in touching) >= len(touching)
    current = events[0]
    for event in events[1:]:
        touches = current.last == event.first
        splits_word = touches and ends_words_with_spaces and current.text[-1].isalnum() and event.text[0].isalnum()
        has_no_time_between = is_timed and timeline.earliest[event.first] < timeline.latest[current.last]
        is_short = not is_timed or timeline.latest[event.last] - timeline.earliest[current.first] <= _LONGEST_TURN
        goes_on = touches and is_short and not _UTTERANCE_END.search(current.text[-20:])
        if splits_word or has_no_time_between or goes_on:
            space = "" if touches and ends_words_with_spaces and not _UTTERANCE_END.search(current.text[-1]) else " "
            current = current._replace(last=max(current.last, event.last), text=current.text + space + event.text)
        else:
            yield current
            current = event
    yield current


def _spoken_words(text: str, is_gat: bool) -> str:
    text = _UNSURE.sub(r"\1", _NOT_WORDS.sub(" ", text))
    return _GAT_PROSODY.sub("", text).replace("=", " ") if is_gat else text

"""Reading SRT, WebVTT, and the lines of `[start --> end] text` that Whisper prints."""

import re
from itertools import groupby, takewhile
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io.annotation import Annotation, Cue, Interval, Tier
from acrf.io.subtitles.markup import speech_in
from acrf.io.subtitles.repeats import without_repeats
from acrf.io.tables import seconds_in
from acrf.io.text import normalised

UNNAMED_VOICE = "subtitles"  # the tier of what no named voice says
_TIME = r"\d{1,4}(?::\d\d?){1,2}(?:[.,]\d{1,9})?(?![\d:]|[.,]\d)"
_PRINTED_TIME = rf"{_TIME}|\d{{1,6}}\.\d{{1,9}}s"  # faster-whisper prints seconds
_SPACE = r"[^\S\n]*+"
_TIMES = re.compile(rf"^{_SPACE}({_TIME}){_SPACE}-->{_SPACE}({_TIME})((?:[^\S\n]++\w++:\S++)*+)(.*)", re.M)
_PRINTED = re.compile(rf"^{_SPACE}\[({_PRINTED_TIME}){_SPACE}--?>{_SPACE}({_PRINTED_TIME})\]()(.*)", re.M)
_DAMAGED_TIMES = re.compile(
    r"\d:\d\d\S{0,12}\s*+-->|-->\s*+-?\d+:\d"  # an arrow beside a time
    r"|^[\s\"'\[]*+\d+:\d\d(?::\d\d[.,]\d|[.,]\d{3}|:\d?$)"  # a time that starts a line, or is cut short
)
_NOT_A_CUE = re.compile(r"NOTE(?:\s|$)|(?:STYLE|REGION)\s*$|WEBVTT\b")


def has_cues(text: str) -> bool:
    return bool(_TIMES.search(text) or _PRINTED.search(text))


def parse_subtitles(text: str, path: Path) -> Annotation:
    """The annotation of a file of subtitles, from its verbatim text."""
    lines = text.split("\n")
    timings = _timing_lines(lines, path)
    starts = list(timings)
    is_vtt = text.lstrip().startswith("WEBVTT") or path.suffix.lower() == ".vtt"
    header = lines[: starts[0]] if starts else []
    is_numbered = _ends_in_number(header)
    before = "\n".join(header).lstrip() + "\n" if is_vtt and header else ""
    cues = []
    for at, following in zip(starts, [*starts[1:], len(lines)]):
        match = timings[at]
        start, end = (seconds_in(time.removesuffix("s")) for time in match.group(1, 2))
        if end < start:
            raise AcrfError(f"{path}:{at + 1}: ends before it starts. Correct it.")
        body = lines[at + 1 : following]
        identifier = ""
        if match.re is _PRINTED:
            body = list(takewhile(str.strip, body))
        elif following < len(lines):
            body, identifier = _without_identifier(body, is_vtt, is_numbered)
        shown, notes = _text_and_notes([match[4].strip(), *body], is_vtt)
        cue = Cue(
            start=start,
            end=end,
            shown=shown,
            speech=speech_in(shown),
            form="vtt" if is_vtt else "srt",
            settings=" ".join(match[3].split()),
            before=before,
            after=notes,
        )
        cues.append(cue)
        before = identifier + "\n" if is_vtt and identifier else ""
    return annotation_of(without_repeats(sorted(cues, key=lambda cue: cue.start)))


def annotation_of(cues: list[Cue]) -> Annotation:
    """A tier for each voice of some cues, which are in order. Cues that overlap, or show one line, are one interval."""
    tiers: dict[str, list[Interval]] = {}
    in_line: set[str] = set()  # the voices that have spoken in the line that is shown
    for cue in cues:
        if not cue.continues:
            in_line.clear()
        for voice, text in cue.speech:
            intervals = tiers.setdefault(voice or UNNAMED_VOICE, [])
            interval = Interval(cue.start, max(cue.end, cue.start + 0.001), " ".join(text.split()))
            if intervals and (voice in in_line or cue.start < intervals[-1].end):
                last = intervals.pop()
                interval = Interval(last.start, max(last.end, interval.end), f"{last.label} {interval.label}")
            intervals.append(interval)
            in_line.add(voice)
    return Annotation([Tier(name, tiers[name], is_speech=True) for name in tiers], timing="rough", cues=cues)


def _timing_lines(lines: list[str], path: Path) -> dict[int, re.Match[str]]:
    """The lines that give a cue's times, by their index. A damaged one would pass for text, so it is refused."""
    timings = {}
    for at, line in enumerate(map(normalised, lines)):
        match = _TIMES.match(line) or _PRINTED.match(line)
        if _DAMAGED_TIMES.search(match[4] if match else line):
            raise AcrfError(f"{path}:{at + 1}: expected times such as 00:01:02,500 --> 00:01:04,000. Correct the line.")
        if match:
            timings[at] = match
    return timings


def _ends_in_number(lines: list[str]) -> bool:
    last = next((line for line in reversed(lines) if line.strip()), "")
    return normalised(last).strip().isdigit()


def _without_identifier(body: list[str], is_vtt: bool, is_numbered: bool) -> tuple[list[str], str]:
    """The lines between two cues' times, parted into the first cue's and the second cue's number or name."""
    filled = [at for at, line in enumerate(body) if line.strip()]
    if not filled:
        return body, ""
    last = filled[-1]
    touches_times = last == len(body) - 1
    stands_alone = last > 0 and not body[last - 1].strip()
    if _ends_in_number(body):
        is_identifier = touches_times or (is_numbered and stands_alone)
    else:
        is_identifier = is_vtt and touches_times and stands_alone
    return (body[:last], body[last].strip()) if is_identifier else (body, "")


def _text_and_notes(body: list[str], is_vtt: bool) -> tuple[str, str]:
    """A cue's text, which players let go on after a blank line, and the blocks of WebVTT's notes that follow it."""
    text = body[:1] if body[0] else []
    notes = []
    is_first = True
    for is_filled, lines in groupby(body[1:], lambda line: bool(line.strip())):
        block = "\n".join(line.rstrip() for line in lines)
        if is_filled and is_vtt and not is_first and _NOT_A_CUE.match(block):
            notes.append(block + "\n\n")
        elif is_filled and not (text and block.strip().isdigit() and not is_first):  # the number of a cue that is gone
            text.append(block)
        is_first = False
    return "\n".join(text), "".join(notes)

"""Subtitles: SRT, WebVTT, and the lines of `[start --> end] text` that Whisper prints."""

import html
import re
from collections.abc import Sequence
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io.annotation import Annotation, Interval, Tier
from acrf.io.tables import seconds_in

_CUE_CHARACTERS, _CUE_SECONDS, _CUE_PAUSE = 72, 6.0, 0.6
_TIME = r"\d{1,4}(?::\d\d?){1,2}(?:[.,]\d{1,3})?"
_TIMES = re.compile(rf"^[ \t]*(\[)?({_TIME}) *--> *({_TIME})(?(1)\](.*)|.*)$", re.M)
_VOICE = re.compile(r"<v(?:\.\S+)? +([^<>]+)>")
_STYLE = re.compile(r"</?(?:[ibuv]|c|font|ruby|lang|span)\b[^<>]*>|<rt>.*?</rt>|<[\d:.]+>|\{\\[^{}]*\}", re.I)


def has_cues(text: str) -> bool:
    return bool(_TIMES.search(text))


def parse_subtitles(text: str, path: Path) -> Annotation:
    """A tier for each WebVTT voice, or else one. Styles are dropped, and so are the lines that a cue repeats."""
    tiers: dict[str, list[Interval]] = {}
    matches, shown = list(_TIMES.finditer(text)), [""]
    if text.count("-->") > len(matches):
        line = next(n for n, line in enumerate(text.split("\n"), 1) if line.count("-->") > bool(_TIMES.match(line)))
        raise AcrfError(f"{path}:{line}: expected times such as 00:01:02,500 --> 00:01:04,000. Correct the line.")
    for match, following in zip(matches, [*matches[1:], None]):
        start, end = seconds_in(match[2]), seconds_in(match[3])
        if end < start:
            raise AcrfError(f"{path}:{text.count(chr(10), 0, match.start()) + 1}: ends before it starts. Correct it.")
        body = text[match.end() : following.start() if following else None].split("\n\n")[0]
        body = (match[4] or "") + (re.sub(r"\n\d+\n$", "", body) if following else body)
        pieces = _VOICE.split(body)
        for voice, piece in zip(["subtitles", *pieces[1::2]], pieces[::2]):
            lines = list(filter(None, map(str.strip, html.unescape(_STYLE.sub("", piece)).split("\n"))))
            rolling = lines[:1] == shown[-1:] and (len(lines) > 1 or end - start < 0.1)
            if label := " ".join(lines[rolling:]):
                tiers.setdefault(voice.strip(), []).append(Interval(start, end, label))
            shown = lines or shown
    return Annotation([Tier(name, _apart(cues)) for name, cues in tiers.items()], timing="rough")


def _apart(cues: list[Interval]) -> list[Interval]:
    """Cues that overlap become one."""
    kept: list[Interval] = []
    for cue in sorted(cues, key=lambda cue: cue.start):
        if kept and cue.start < kept[-1].end:
            kept[-1] = Interval(kept[-1].start, max(kept[-1].end, cue.end), f"{kept[-1].label} {cue.label}")
        else:
            kept.append(cue._replace(end=max(cue.end, cue.start + 0.001)))
    return kept


def srt_text(words: Sequence[Interval]) -> str:
    """A cue ends at a pause, or when it has grown too long to read."""
    cues: list[list[Interval]] = []
    for word in words:
        cue = cues[-1] if cues else []
        fits = sum(len(w.label) + 1 for w in [*cue, word]) <= _CUE_CHARACTERS
        if cue and fits and word.start - cue[-1].end < _CUE_PAUSE and word.end - cue[0].start <= _CUE_SECONDS:
            cue.append(word)
        else:
            cues.append([word])
    return "".join(
        f"{number}\n{_clock(cue[0].start)} --> {_clock(cue[-1].end)}\n{' '.join(w.label for w in cue)}\n\n"
        for number, cue in enumerate(cues, 1)
    )


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds // 1000:02d},{milliseconds % 1000:03d}"

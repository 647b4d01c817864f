"""Timed tokens as CTM, SRT and CSV."""

import csv
import io
from collections.abc import Iterable, Sequence

from acrf.api.results import Token
from acrf.corpora.corpus import as_id
from acrf.io.textgrid import Interval

_CUE_CHARACTERS, _CUE_SECONDS, _CUE_PAUSE = 72, 6.0, 0.6


def intervals(tokens: Iterable[Token]) -> list[Interval]:
    return [Interval(token.start, token.end, token.text) for token in tokens if token.start < token.end]


def ctm(name: str, tokens: Iterable[Token]) -> str:
    return "".join(f"{as_id(name)} 1 {t.start:.3f} {t.end - t.start:.3f} {t.text} {t.confidence:.3f}\n" for t in tokens)


def srt(tokens: Sequence[Token]) -> str:
    """A cue ends at a pause, or when it has grown too long to read."""
    cues: list[list[Token]] = []
    for token in tokens:
        cue = cues[-1] if cues else []
        fits = sum(len(t.text) + 1 for t in [*cue, token]) <= _CUE_CHARACTERS
        if cue and fits and token.start - cue[-1].end < _CUE_PAUSE and token.end - cue[0].start <= _CUE_SECONDS:
            cue.append(token)
        else:
            cues.append([token])
    return "".join(
        f"{number}\n{_clock(cue[0].start)} --> {_clock(cue[-1].end)}\n{' '.join(t.text for t in cue)}\n\n"
        for number, cue in enumerate(cues, 1)
    )


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds // 1000:02d},{milliseconds % 1000:03d}"


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    safe = ([f"'{c}" if isinstance(c, str) and c.startswith(tuple("=+-@\t\r")) else c for c in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(safe)
    return text.getvalue()

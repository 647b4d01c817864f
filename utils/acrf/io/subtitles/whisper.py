"""Reading the JSON and the tables of Whisper and its relatives.

| Written by | Segments are in | Their times |
| Whisper, OpenAI's API, WhisperX, faster-whisper, stable-ts | `segments`, or a bare list | `start`, `end` |
| whisper.cpp | `transcription` | `offsets`, in milliseconds |
| Transformers, insanely-fast-whisper | `chunks`, or `speakers` | `timestamp` |
"""

import json
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from acrf import limits
from acrf.errors import AcrfError
from acrf.io.annotation import Annotation, Cue, Speech
from acrf.io.subtitles.markup import without_whisper_tokens
from acrf.io.subtitles.reading import annotation_of
from acrf.io.tables import split_rows
from acrf.io.text import normalised

_LISTS = ("speakers", "segments", "transcription", "chunks", "words")  # of several, the first is read
_JSON_START = re.compile(r'\s*+(?:\{|\[\s*+\{)\s*+"')
_SIGNS_OF_WHISPER = re.compile(r'"(?:segments|transcription|chunks)"\s*:\s*\[|\A\s*\{\s*"text"')
_HEADING = re.compile(r'\s*+"?start"?([\t,;])"?end"?\1(?:"?speaker"?\1)?"?text"?[^\S\n]*\n', re.I)
_LONGEST_SEGMENT = 30.0  # seconds in Whisper's window, for a last segment that has no end
_WITHIN_WORD = 0.1  # seconds, at most, between two parts of a word
_BACKWARDS = 5.0  # seconds by which a segment may start before the one before it


def is_whisper(text: str) -> bool:
    """Whether a text is a transcript in one of these forms, even a damaged one, and not other JSON or a table."""
    if not _JSON_START.match(text):
        return bool(_HEADING.match(text))
    try:
        data = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        return "Extra data" not in str(error) and bool(_SIGNS_OF_WHISPER.search(text))  # more data is JSON Lines
    return _segments(data) is not None or _whole_text(data) is not None


def parse_whisper(text: str, path: Path) -> Annotation:
    """The annotation of a text that `is_whisper`: a cue for each segment, and a tier for each speaker."""
    if heading := _HEADING.match(text):
        return annotation_of(_table_cues(text, heading[1], path))
    try:
        data = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", 1)
        raise AcrfError(f"{path}:{line}: the JSON is damaged or cut short. Correct it, or transcribe again.") from None
    segments = _segments(data)
    whole = _whole_text(data)
    if segments is None or (whole and segments is data.get("words")):  # a list of words lacks the punctuation
        return Annotation.untimed(normalised(without_whisper_tokens(whole or "")))
    cues = [cue for cue in _json_cues(segments, path) if cue.speech]
    if "offsets" in segments[0]:
        cues = _with_split_words_joined(cues)
    # Transformers may count from the start of each window, and such times are of no use.
    if any(b.start < a.start - _BACKWARDS for a, b in pairwise(cues)):
        return Annotation.untimed(" ".join(text for cue in cues for _, text in cue.speech))
    return annotation_of([replace(cue, shown=cue.shown.strip()) for cue in cues])


def _segments(data: Any) -> list[Any] | None:
    lists = [data.get(key) for key in _LISTS] if isinstance(data, dict) else [data]
    for items in lists:
        first = items[0] if isinstance(items, list) and items else None
        if isinstance(first, dict) and {"text", "word"} & first.keys() and _is_timed(first):
            return items
    return None


def _is_timed(segment: dict[str, Any]) -> bool:
    names_audio = any("audio" in key or key in ("path", "file", "file_name") for key in segment)  # as a manifest does
    return bool({"start", "offsets", "timestamp"} & segment.keys()) and not names_audio


def _whole_text(data: Any) -> str | None:
    if isinstance(data, dict) and isinstance(data.get("text"), str) and "audio_filepath" not in data:
        return _encodable(data["text"])
    return None


def _json_cues(segments: list[Any], path: Path) -> list[Cue]:
    cues: list[Cue] = []
    voice = ""
    for number, segment in enumerate(segments, 1):
        try:
            start, end = _times(segment)
            text = _encodable(segment["text"] if "text" in segment else segment["word"])
            if segment.get("speaker") not in (None, "", "?"):  # WhisperX names none where diarisation found no turn
                voice = _encodable(str(segment["speaker"]))
            if start is None:
                start = cues[-1].end if cues else 0.0
            if end is None:
                end = start + (_LONGEST_SEGMENT if number == len(segments) else 0.0)
            cues.append(_cue(float(start), float(end), voice, text))
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
            raise AcrfError(f"{path}: segment {number} must have a start, an end and a text. Correct it.") from None
    return cues


def _times(segment: dict[str, Any]) -> tuple[Any, Any]:
    if "offsets" in segment:
        return segment["offsets"]["from"] / 1000, segment["offsets"]["to"] / 1000
    start, end = segment["timestamp"] if "timestamp" in segment else (segment["start"], segment["end"])
    return start, end


def _encodable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which no file could be written with."""
    return text.encode("utf-8", "ignore").decode()


def _table_cues(text: str, separator: str, path: Path) -> list[Cue]:
    """Whisper's TSV and whisper.cpp's CSV, whose times are milliseconds. Times with fractions are seconds."""
    (_, heading), *rows = split_rows(text, separator)
    in_milliseconds = all(time.strip().isdigit() for _, cells in rows for time in cells[:2])
    text_column = len(heading) - 1
    cues = []
    for number, cells in rows:
        try:
            start, end = (float(time.replace(",", ".")) / (1000 if in_milliseconds else 1) for time in cells[:2])
            voice = cells[2].strip() if text_column == 3 else ""
            cues.append(_cue(start, end, voice, separator.join(cells[text_column:]).strip()))
        except (ValueError, IndexError):
            raise AcrfError(f"{path}:{number}: expected a start, an end and text. Correct the line.") from None
    return sorted((cue for cue in cues if cue.speech), key=lambda cue: cue.start)


def _cue(start: float, end: float, voice: str, text: str) -> Cue:
    """Raises ValueError for impossible times. Whisper itself may end a segment just before its start."""
    if not all(0 <= time <= limits.RECORDING_SECONDS for time in (start, end)):
        raise ValueError(start, end)
    shown = normalised(without_whisper_tokens(text))
    speech = (Speech(voice, " ".join(shown.split())),) if shown.strip() else ()
    return Cue(start=start, end=max(start, end), shown=shown, speech=speech)


def _with_split_words_joined(cues: list[Cue]) -> list[Cue]:
    """Whisper starts each word with a space. With --max-len, whisper.cpp also starts segments inside words."""
    if 2 * sum(cue.shown.startswith(" ") for cue in cues) < len(cues):  # as in a script without spaces
        return cues
    joined: list[Cue] = []
    for cue in cues:
        if joined and not cue.shown[0].isspace() and cue.start - joined[-1].end < _WITHIN_WORD:
            last = joined.pop()
            cue = _cue(last.start, cue.end, last.speech[0].voice, last.shown + cue.shown)
        if cue.speech:
            joined.append(cue)
    return joined

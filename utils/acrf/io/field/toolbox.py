"""Interlinear texts of Toolbox and Shoebox: lines of `\\marker value`, whose markers each project chooses."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from acrf.errors import AcrfError, AcrfWarning
from acrf.io.field.turns import Transcription, Turn, time_in

_FIELD = re.compile(r"^[ \t]*\\([\w-]+)(?:[ \t]+(.*))?$", re.M)
_SCRIPTURE = re.compile(r"^\\c \d+\s*$.*?^\\v \d", re.M | re.S)
# Markers, in lower case. ELAN's own come first, and then those of other common set-ups.
_RECORD = ("ref", "rf", "block")
_START = ("elanbegin", "eudicot0", "audbegin", "begin", "beg", "start", "tbeg", "t0")
_END = ("elanend", "eudicot1", "audend", "end", "stop", "tend", "t1")
_SPEAKER = ("elanparticipant", "eudicop", "participant", "speaker", "spkr", "spk", "who")
_SOUND = ("wav", "sound", "snd", "aud", "audio", "sf")  # a file, and perhaps a start and an end
_TEXT = ("tx", "t", "txt", "text", "trs", "orth", "or", "ut", "gw", "wd")
_NOT_TEXT = re.compile(r"(?i)_.*|elan.*|id|dt|f|ft\w*|f[enr]|free|lit|m|mb|mph|g|g[elnr]|mgl|p|ps|pos|nt\w*|com\w*|cmt")
_CLIP = re.compile(r"(.*?)(?:\s++([\d:.,]++)\s++([\d:.,]++))?")
_LONGEST_RECORD = 100  # seconds: whole numbers that are further apart are milliseconds


class _Field(NamedTuple):
    line: int
    marker: str
    value: str


def is_toolbox(text: str) -> bool:
    markers = [match[1] for match in _FIELD.finditer(text)]
    lines = sum(bool(line.strip()) for line in text.split("\n")) if markers else 0
    return "_sh" in markers or bool({"ref", "tx"} & {*markers}) or 2 * len(markers) > max(lines, 2)


def parse_toolbox(text: str, path: Path) -> Transcription:
    """A turn for each record. All its fields but the text, the times and the speaker are notes."""
    fields = list(_fields(text))
    if {"c", "v"} <= {field.marker for field in fields} and _SCRIPTURE.match(text, max(text.find("\\c "), 0)):
        raise AcrfError(f"{path}: is scripture in USFM, which is not read. Export it as plain text.")
    if any(field.marker == "ELANMediaOrigin" and field.value.strip("0") for field in fields):
        message = f"{path}: its times are taken as they are, without \\ELANMediaOrigin. The ELAN file has that offset."
        warnings.warn(message, AcrfWarning, stacklevel=2)
    records = list(_records(fields))
    text_marker = _text_marker([record for _, record in records])
    unit = _time_unit([record for _, record in records])
    turns = [_turn(record, title, text_marker, unit, path) for title, record in records]
    media = [field.value for field in fields if field.marker == "ELANMediaURL"]
    media += (name for turn in turns for name in turn.source)
    return Transcription(turns, text_marker, list(dict.fromkeys(media)))


def _fields(text: str) -> Iterator[_Field]:
    """A field goes on over lines until the next marker."""
    found: list[tuple[int, str, list[str]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if match := _FIELD.match(line):
            found.append((number, match[1], [match[2] or ""]))
        elif found:
            found[-1][2].append(line)
    return (_Field(number, marker, " ".join(" ".join(lines).split())) for number, marker, lines in found)


def _records(fields: list[_Field]) -> Iterator[tuple[str, list[_Field]]]:
    """Each record with the \\id of its text. Without \\ref, the first marker as common as times starts one."""
    counts = Counter(field.marker.lower() for field in fields if not field.marker.startswith("_"))
    timed = max(counts[marker] for marker in (*_START, *_SOUND))
    options = [*(marker for marker in _RECORD if marker in counts), *(m for m in counts if counts[m] >= timed)]
    title = ""
    record: list[_Field] = []
    for field in fields:
        marker = field.marker.lower()
        starts_record = marker in options[:1] or (marker in _START and bool(_value(record, (marker,))))
        if record and (starts_record or marker == "id"):
            yield title, record
            record = []
        if marker == "id":
            title = field.value
        if record or starts_record or marker in _TEXT[:1]:
            record.append(field)
    if record:
        yield title, record


def _value(record: list[_Field], markers: tuple[str, ...]) -> str:
    return next((field.value for m in markers for field in record if field.marker.lower() == m and field.value), "")


def _is_about_the_record(marker: str) -> bool:
    return marker.lower() in (*_RECORD, *_START, *_END, *_SPEAKER, *_SOUND) or marker.startswith(("ELAN", "_"))


def _text_marker(records: list[list[_Field]]) -> str:
    """One of the usual markers, or else the first that most records have and that is not known for something else."""
    counts = Counter(m for record in records for m in dict.fromkeys(field.marker for field in record if field.value))
    common = [marker for marker in counts if 2 * counts[marker] >= len(records)]
    usual = [marker for group in (common, counts) for name in _TEXT for marker in group if marker.lower() == name]
    others = [marker for marker in common if not (_is_about_the_record(marker) or _NOT_TEXT.fullmatch(marker))]
    return next(iter(usual + others), "tx")


def _times(record: list[_Field]) -> tuple[str, str]:
    clip = _CLIP.fullmatch(_value(record, _SOUND))
    assert clip
    return _value(record, _START) or clip[2] or "", _value(record, _END) or clip[3] or ""


def _time_unit(records: list[list[_Field]]) -> float:
    times = [time for record in records for time in _times(record) if time]
    if not times or not all(time.isdecimal() and len(time) < 12 for time in times):
        return 1.0
    return 0.001 if max(map(int, times)) - min(map(int, times)) > _LONGEST_RECORD * len(records) else 1.0


def _turn(record: list[_Field], title: str, text_marker: str, unit: float, path: Path) -> Turn:
    texts: dict[str, str] = {}
    for _, marker, value in record:
        if not _is_about_the_record(marker):
            texts[marker] = f"{texts.get(marker, '')} {value}"  # an interlinear line wraps under the same marker
    lines = {field.value: field.line for field in record}
    start, end = (time_in(time, f"{path}:{lines.get(time, record[0].line)}", unit) for time in _times(record))
    clip = _CLIP.fullmatch(_value(record, _SOUND))
    speaker = _value(record, _SPEAKER)
    turn = Turn(line=record[0].line, start=start, end=end, text=texts.pop(text_marker, ""), notes=texts)
    source = tuple(filter(None, [title, clip[1] if clip and start is not None else ""]))
    return replace(turn, speaker="" if speaker == "unknown" else speaker, source=source)  # ELAN's word for nobody

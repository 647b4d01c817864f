"""The one way in for a recording's transcript, in any format. A text file is known by what it holds."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io.annotation import Annotation, Interval, Tier
from acrf.io.eaf import media_links, read_eaf
from acrf.io.field.chat import is_chat, parse_chat
from acrf.io.field.exmaralda import parse_exmaralda
from acrf.io.field.flextext import parse_flextext
from acrf.io.field.pangloss import parse_pangloss
from acrf.io.field.toolbox import is_toolbox, parse_toolbox
from acrf.io.field.transcriber import parse_transcriber
from acrf.io.field.turns import Transcription, annotation_of
from acrf.io.paths import linked_path
from acrf.io.subtitles.reading import has_cues, parse_subtitles
from acrf.io.subtitles.whisper import is_whisper, parse_whisper
from acrf.io.tables import seconds_in, split_line
from acrf.io.text import normalised, read_text, read_verbatim
from acrf.io.textgrid import is_textgrid, read_textgrid
from acrf.io.trigraphs import as_shown
from acrf.io.unread import why_unread
from acrf.io.xml_files import parse_xml, read_xml_text, root_name

FIELD_SUFFIXES = (".cha", ".exb", ".trs", ".flextext", ".xml", ".tbt", ".sht", ".sfm", ".db")
SUBTITLE_SUFFIXES = (".vtt", ".srt", ".json", ".tsv", ".csv")
# Of several with one name, the first is read.
TRANSCRIPT_SUFFIXES = (".eaf", ".lab", ".txt", ".textgrid", *FIELD_SUFFIXES, *SUBTITLE_SUFFIXES)
LINKING_SUFFIXES = (".eaf", ".txt", *FIELD_SUFFIXES)  # of files that may name their recordings
_XML_SUFFIXES = (".eaf", ".exb", ".trs", ".flextext", ".xml")
_XML_PARSERS = {  # by the first element
    "basic-transcription": parse_exmaralda,
    "Trans": parse_transcriber,
    "document": parse_flextext,
    "TEXT": parse_pangloss,
    "WORDLIST": parse_pangloss,
}
_LARGEST_PROBED = 2**26  # bytes in a file that is opened only to see whether it is a transcript
_TIME = re.compile(r"\d{1,10}(:\d\d){0,3}([.,]\d+)?")
_CLOCK = r"\d\d?(?::\d\d){1,2}(?:[.,]\d+)?"
_STAMP = re.compile(
    rf"[\[(]{_CLOCK}(?: *- *{_CLOCK})?[\])]|#{_CLOCK}(?:-\d)?#|^ *\d\d?:\d\d:\d\d(?:[.,]\d+)?(?!\S)", re.M
)
_RESAVED = re.compile(r"\d[.:]\d+,\d+[.:][\d.:]+,|\d;\d[\d.,:]*;")  # two times, as a spreadsheet parts them
_SAMPLES = re.compile(r"^ *(\d+) +(\d{4,}) +(?=\S)", re.M)  # TIMIT's and HTK's lines start with two counts
_LABEL = re.compile(r"^[ \t]*(?:[*\[]?(\w[\w.'-]*(?: \w[\w.'-]*){0,2})\]? ?:(?!\S)|\[(speaker[ _]?\w+)\])", re.M | re.I)
# Words that open a sentence of prose with a colon, and are nobody's name.
_OPENER = re.compile(
    "again|also|answer|attention|behold|besides|caution|example|finally|first|firstly|hint|however|imagine|important"
    "|item|lastly|listen|look|meanwhile|moral|namely|next|no|note|now|question|remember|result|second|secondly|see|so"
    "|then|therefore|third|thirdly|thus|tip|wait|warning|well|yes",
    re.IGNORECASE,
)


def is_transcript(path: Path) -> bool:
    """Whether a file is a transcript: by its suffix, and if that has other uses too, by what it holds."""
    suffix = path.suffix.lower()
    if suffix not in (".json", ".tsv", ".csv", ".xml", ".db", ".sfm"):
        return suffix in TRANSCRIPT_SUFFIXES
    try:
        if path.stat().st_size > _LARGEST_PROBED:
            return False
        if suffix == ".xml":
            text = read_xml_text(path, "latin-1")
            root = root_name(text)
            return "<interlinear-text" in text if root == "document" else root in _XML_PARSERS
        text = read_text(path, "latin-1")
        return is_whisper(text) if suffix in SUBTITLE_SUFFIXES else is_toolbox(text)
    except (AcrfError, OSError):
        return False


def read_annotation(path: Path, encoding: str = "", audio: Path | None = None) -> Annotation:
    """A transcript in any format. Some need their `audio`, for its length or to choose among several texts."""
    suffix = path.suffix.lower()
    if suffix == ".eaf":
        return read_eaf(path, audio, encoding)
    if suffix in _XML_SUFFIXES:
        return annotation_of(_read_xml_transcription(path, encoding), path, audio)
    if suffix == ".textgrid" or is_textgrid(verbatim := read_verbatim(path, encoding)):
        return _with_trigraphs_read(read_textgrid(path, encoding))
    text = normalised(verbatim)
    if transcription := _parse_transcription(text, path):
        return annotation_of(transcription, path, audio)
    if is_whisper(text):
        return parse_whisper(text, path)
    if suffix == ".json":
        raise AcrfError(f"{path}: cannot be read. {why_unread(path)}")
    if has_cues(text) or suffix in (".srt", ".vtt"):
        return parse_subtitles(verbatim, path)
    return _parse_export(text, path) or Annotation.untimed(text)


def linked_media(path: Path) -> list[str]:
    """The paths that a transcript gives for its recordings. None if it cannot be read."""
    suffix = path.suffix.lower()
    links: Sequence[str] = ()
    with suppress(AcrfError, OSError):
        if suffix == ".eaf":
            links = media_links(parse_xml(read_xml_text(path, "latin-1"), path))
        elif suffix in _XML_SUFFIXES:
            links = _read_xml_transcription(path, "latin-1").media
        elif suffix in LINKING_SUFFIXES and path.stat().st_size < _LARGEST_PROBED:
            transcription = _parse_transcription(read_text(path, "latin-1"), path)
            links = transcription.media if transcription else ()
    return list(filter(None, map(linked_path, links)))


def may_hold_several_texts(path: Path) -> bool:
    """Whether a transcript's links may be to different sessions, as FLEx's and Toolbox's may."""
    return path.suffix.lower() not in (".eaf", ".exb", ".xml")


def _read_xml_transcription(path: Path, encoding: str) -> Transcription:
    root = parse_xml(read_xml_text(path, encoding), path)
    if root.tag not in _XML_PARSERS:
        raise AcrfError(f"{path}: cannot be read. {why_unread(path)}")
    return _XML_PARSERS[root.tag](root, path)


def _parse_transcription(text: str, path: Path) -> Transcription | None:
    """CHAT or Toolbox, if the text is either."""
    suffix = path.suffix.lower()
    if suffix == ".cha" or is_chat(text):
        return parse_chat(text, path)
    if suffix in FIELD_SUFFIXES or is_toolbox(text):
        return parse_toolbox(text, path)
    return None


def _with_trigraphs_read(grid: Annotation) -> Annotation:
    """What is said is what Praat shows. The labels themselves stay as they were typed."""
    tiers = [replace(t, utterances=[i._replace(label=as_shown(i.label)) for i in t.labelled]) for t in grid.tiers]
    return replace(grid, tiers=tiers)


def spoken_parts(texts: list[str], path: Path) -> list[str]:
    """The texts of one file without their time stamps and speakers' labels, with a warning if they had any."""
    lines = [line for text in texts for line in text.split("\n") if line.strip()]
    bare = [_STAMP.sub(" ", text) for text in texts]
    counts = [_SAMPLES.match(line) for line in lines]
    if counts and all(match and int(match[1]) < int(match[2]) for match in counts) and lines[0].split()[0] == "0":
        bare = [_SAMPLES.sub("", text) for text in bare]
    left_out = ["time stamps"] * (bare != texts)
    if labels := _speaker_labels(bare, len(lines)):
        bare = [_LABEL.sub(lambda match: " " if (match[1] or match[2]) in labels else match[0], text) for text in bare]
        left_out.append(f"the labels {name_some(labels)}")
    if left_out:
        warnings.warn(f"{path}: {' and '.join(left_out)} are taken not to be speech.", AcrfWarning, stacklevel=2)
    return bare


def _speaker_labels(texts: list[str], lines: int) -> list[str]:
    """Those of the phrases before a colon that name a speaker. A colon may also be a letter, or be prose's own."""
    matches = [match for text in texts for match in _LABEL.finditer(text)]
    found = Counter(match[1] or match[2] for match in matches)
    names = [name for name in found if _is_name(name)]
    has_turns = sum(found[name] for name in names) >= max(2, lines / 2)
    recurring = [name for name in names if found[name] > 1]
    # Prose goes on in lower case after its colon, where a turn starts a sentence.
    runs_on = {match[1] for match in matches if match.string[match.end() :].lstrip(" \t")[:1].islower()}

    def is_label(name: str) -> bool:
        if _is_tag(name):
            return True
        if _OPENER.fullmatch(name) and not (has_turns and name in recurring):
            return False
        if name in recurring:
            return has_turns or name == name.title() or name.isupper()
        return has_turns and (bool(recurring) or name.isupper() or name not in runs_on)

    return list(filter(is_label, names))


def _is_name(phrase: str) -> bool:
    """Whether its first word and its last start as a name's do, as in Dr. van Dyke or Child 2."""
    words = phrase.split()
    return phrase.lower().startswith("speaker") or not (words[0][0].islower() or words[-1][0].islower())


def _is_tag(name: str) -> bool:
    return bool(re.fullmatch(r"(?i)(speaker|spk|interviewer|participant)[ _]?\w{0,3}|[a-z]{1,3}\d+", name))


def _parse_export(text: str, path: Path) -> Annotation | None:
    """ELAN's tab-delimited export, with a row or a column for each tier; or Audacity's labels, which have no tier."""
    lines = ((number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip())
    separator = "\t" if "\t" in text or not (resaved := _RESAVED.search(text)) else resaved[0][-1]
    rows = [
        (number, [cell.strip() for cell in split_line(line, separator)])
        for number, line in lines
        if not re.match(r'"?#|\\\t', line)
    ]
    heading = rows.pop(0)[1] if rows and any(cell.startswith("Begin Time") for cell in rows[0][1]) else []
    parsed = [_parse_row(cells) for _, cells in rows]
    if 3 * sum(row is not None for row in parsed) <= len(rows):
        return None
    tiers: dict[str, Tier] = {}
    for (number, cells), row in zip(rows, parsed):
        if row is None or row[3] < row[2]:
            raise AcrfError(f"{path}:{number}: expected a tier, its begin and end times, and text. Correct the line.")
        names, at, start, end = row
        columns = {names[0] if names else "text": cells[at]}
        if heading and not names:
            titled = zip(heading, cells)
            columns = {title: cell for title, cell in titled if not re.match("(Begin|End) Time|Duration|File", title)}
        for name, label in columns.items():
            tier = tiers.setdefault(name, Tier(name, [], participant="".join(names[1:])))
            if label.strip() and (interval := Interval(start, end, label)) not in tier.intervals[-1:]:
                tier.intervals.append(interval)
    for tier in tiers.values():
        tier.intervals.sort()
    return Annotation(list(tiers.values()))


def _parse_row(cells: list[str]) -> tuple[list[str], int, float, float] | None:
    """The tier and participant, where the text is, and its times. ELAN may give each time in several forms."""
    names = list(takewhile(lambda cell: not _TIME.fullmatch(cell), cells))
    times = list(takewhile(_TIME.fullmatch, cells[len(names) : -1]))
    if len(times) < 2 or len(names) > 2 or (not names and all(map(str.isdigit, times))):
        return None
    seconds = [
        int(time) / 1000 if time.isdigit() and all(map(str.isdigit, times)) else _seconds(time) for time in times
    ]
    forms = [_form(time) for time in times]
    end = seconds[forms.index(forms[0], 1) if forms[0] in forms[1:] else 1]
    return names, len(names) + len(times), seconds[0], end


def _form(time: str) -> tuple[int, bool]:
    return time.count(":"), time.isdigit()


def _seconds(time: str) -> float:
    """A fourth part is a count of video frames."""
    clock, _, frames = time.rpartition(":")
    return seconds_in(clock) + seconds_in(frames) / 25 if time.count(":") == 3 else seconds_in(time)

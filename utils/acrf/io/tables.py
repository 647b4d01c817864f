"""Lines of fields, also as a spreadsheet saves them: with commas, semicolons, quotes or a heading."""

import csv
import re
from itertools import product
from pathlib import Path

from acrf.io.text import read_lines

_QUOTED = re.compile(r'"([^"]|"")*"')
_KEYS = {"id", "utt", "utterance", "utterance_id", "utt_id", "recording", "file", "word", "words", "orthography"}
_VALUES = {"text", "transcript", "transcription", "speaker", "path", "recording", "pronunciation", "phones", "ipa"}
_COLUMNS = ["probability", "prob", *sorted(_VALUES), "start", "end"]  # in the order in which lines have them
_TITLE_LINES = 6


def read_rows(path: Path, encoding: str = "") -> list[tuple[int, str]]:
    """As `read_lines`, but with white space between the fields whatever stood there."""
    lines = list(read_lines(path, encoding))
    if (named := _by_heading(lines)) is not None:
        return named
    mark = next((mark for mark in ",;" if _separates(mark, [line for _, line in lines])), None)
    rows = [(number, row) for number, line in lines if (row := _plain(line, mark))]
    heading = rows[0][1].lower().split() if rows else []
    return rows[1:] if 2 <= len(heading) <= 4 and heading[0] in _KEYS and heading[1] in _VALUES else rows


def _by_heading(lines: list[tuple[int, str]]) -> list[tuple[int, str]] | None:
    """If a heading names the columns, they may be in any order, with others among them and a title above."""
    for (at, (_, line)), mark in product(enumerate(lines[:_TITLE_LINES]), ",;\t"):
        names = [name.strip(' "').lower() for name in line.split(mark)]
        key = next((column for column, name in enumerate(names) if name in _KEYS), None)
        if key is None or not any(name in _VALUES for column, name in enumerate(names) if column != key):
            continue
        wanted = [key, *(c for name in _COLUMNS for c in range(len(names)) if names[c] == name and c != key)]
        rows = []
        for number, line in lines[at + 1 :]:
            cells = _cells(line, mark)
            kept = [cells[column] for column in wanted if column < len(cells)] + cells[len(names) :]
            rows.append((number, " ".join(filter(None, map(str.strip, kept)))))
        return [(number, row) for number, row in rows if row]
    return None


def _cells(line: str, mark: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=mark))
    except csv.Error:  # a field beyond the csv module's limit
        return line.split(mark, 1)


def _separates(mark: str, lines: list[str]) -> bool:
    """Whether every line's first field ends at the mark. Ids that merely contain it share what comes before."""
    lines = [line for line in lines if line.strip(mark) and not line.lstrip('"').startswith(("#", ";;", "//"))]
    if not lines or not all(mark in line.split(None, 1)[0][1:] for line in lines):
        return False
    return 2 * len({line.split(mark, 1)[0] for line in lines}) > len(lines)


def _plain(line: str, mark: str | None) -> str:
    if mark and not line.startswith(";;"):
        return " ".join(_cells(line, mark)).strip()
    if '"' not in line or "\t" not in line:
        return line
    cells = line.split("\t")
    return "\t".join(cell[1:-1].replace('""', '"') if _QUOTED.fullmatch(cell) else cell for cell in cells).strip()

"""Lines of fields, also as a spreadsheet saves them: with commas, semicolons, quotes or a heading."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

from acrf.errors import AcrfError
from acrf.io.text import read_text

Names = tuple[str, ...]  # what a column may be headed, best first
Row = tuple[int, list[str]]  # a line number and cells

TEXT = ("text", "transcript", "transcription", "sentence", "normalized_text", "orthography", "utterance", "words")
AUDIO = (
    "path", "audio_filepath", "audio_path", "audio_file", "audio", "file_name", "filename", "wav_filename", "wav_path",
    "wav", "file_path", "filepath", "file", "recording", "sound", "sound_file", "clip",
)  # fmt: skip
SPEAKER = ("speaker", "speaker_id", "client_id", "spk", "spk_id", "participant", "talker")
START = ("start", "start_time", "begin", "begin_time", "offset")
END = ("end", "end_time", "stop")
TITLE_LINES = 6  # that may stand above a heading

_QUOTED = re.compile(r'"([^"]|"")*"')
_MOST_LINES = 200  # in one row
_FORMULA = re.compile(r"'*[-=+@\t\r]")


class Columns(NamedTuple):
    """The columns of one kind of file, in the order in which a line without a heading has them."""

    names: Sequence[Names]
    optional: tuple[int, ...] = ()
    one_value: bool = False  # without a heading, a third column is a mistake and not more of the second


LEXICON = Columns(
    [
        ("word", "words", "orthography", "headword", "lexeme", "spelling"),
        ("probability", "prob"),
        ("pronunciation", "pron", "phones", "phonemes", "ipa", "transcription", "guess"),
    ],
    optional=(1,),
)


def read_rows(path: Path, encoding: str = "", columns: Columns = LEXICON) -> list[tuple[int, str]]:
    """As `read_lines`, but with white space between the fields whatever stood there.

    Under a heading the columns may be in any order, with others among them and a title above.
    """
    text = read_text(path, encoding)
    lines = [(number, line) for number, whole in enumerate(text.split("\n"), 1) if (line := whole.strip())]
    for (number, _), mark in product(lines[:TITLE_LINES], ",;\t"):
        names = heading_names(split_line(text.split("\n", number)[number - 1], mark))
        if (wanted := _match(names, columns, f"{path}:{number}")) is not None:
            rows = (row for row in split_rows(text, mark) if row[0] > number)
            return [(at, line) for at, cells in rows if (line := _joined(cells, wanted, names, f"{path}:{at}"))]
    mark = next((mark for mark in ",;" if _separates(mark, [line for _, line in lines])), "")
    if columns.one_value:
        _refuse_more_columns([split_line(line, mark or "\t") for _, line in lines], path)
    found = [(number, row) for number, line in lines if (row := _plain(line, mark))]
    heading = heading_names(found[0][1].split()) if found else []
    known = all(any(name in names for names in columns.names) for name in heading)
    return found[1:] if len(heading) >= 2 and heading[0] in columns.names[0] and known else found


def heading_names(cells: Iterable[str]) -> list[str]:
    """`Start time (s)` is `start_time`."""
    return [re.sub(r"[\s-]+", "_", re.sub(r"\((s|sec|seconds)\)", "", cell.lower()).strip(' "')) for cell in cells]


def find_column(heading: list[str], names: Names, taken: Iterable[int | None] = ()) -> int | None:
    free = [at for at in range(len(heading)) if at not in taken]
    return next((at for name in names for at in free if heading[at] == name), None)


def seconds_in(text: str) -> float:
    """From seconds, or from hours:minutes:seconds. Raises ValueError."""
    return sum(float(part) * 60**at for at, part in enumerate(reversed(text.replace(",", ".").split(":")[:9])))


def split_line(line: str, mark: str) -> list[str]:
    if mark in "\t|":  # in these, a quote mark may be text
        return [cell[1:-1].replace('""', '"') if _QUOTED.fullmatch(cell) else cell for cell in line.split(mark)]
    try:
        return next(csv.reader([line], delimiter=mark), [])
    except csv.Error:  # a field beyond the csv module's limit
        return line.split(mark, 1)


def split_rows(text: str, mark: str) -> Iterator[Row]:
    """The rows that have something in them. A quoted cell may go on over several lines."""
    lines, at = text.split("\n"), 0
    while at < len(lines):
        size = _lines_in_row(lines, at, mark)
        if any(map(str.strip, cells := split_line("\n".join(lines[at : at + size]), mark))):
            yield at + 1, cells
        at += size


def _lines_in_row(lines: list[str], at: int, mark: str) -> int:
    """One, unless a cell opens a quote that a later line closes at a cell's end."""
    inside = r'(?:[^"]|"")*+' if mark in ",;" else rf'(?:[^"{mark}]|"")*+'
    cells = re.compile(rf'(?:(?:"{inside}"|(?!")[^{mark}\n]*)[{mark}])*+(?:"{inside}"|(?!")[^{mark}\n]*)')
    if '"' in lines[at]:
        for size in range(1, min(_MOST_LINES, len(lines) - at) + 1):
            if cells.fullmatch("\n".join(lines[at : at + size])):
                return size
    return 1


def _match(heading: list[str], columns: Columns, place: str) -> list[int] | None:
    """Where each wanted column is. None if this line is no heading."""
    found: list[int | None] = []
    for names in columns.names:
        found.append(find_column(heading, names, found))
    lacking = [names for at, names in enumerate(columns.names) if found[at] is None and at not in columns.optional]
    if not lacking:
        return [at for at in found if at is not None]
    others = [name for at, name in enumerate(heading) if name and at != found[0]]
    if found[0] is not None and others and all(re.fullmatch(r"[a-z_]{4,20}", name) for name in others):
        raise AcrfError(f"{place}: this heading lacks a column. Name it one of: {', '.join(lacking[0])}.")
    return None


def _joined(cells: list[str], wanted: list[int], heading: list[str], place: str) -> str:
    """Cells beyond the heading belong to the last column, if that is the last wanted: its commas were not quoted."""
    beyond = cells[len(heading) :]
    if any(map(str.strip, beyond)) and wanted[-1] != len(heading) - 1:
        raise AcrfError(f"{place}: has more cells than the heading. Put quotes around those that hold a separator.")
    return _as_line([*(cells[at] for at in wanted if at < len(cells)), *beyond])


def _as_line(cells: list[str]) -> str:
    """If the first cell has spaces in it, a tab shows where it ends."""
    first, *others = (" ".join(cell.split()) for cell in cells or [""])
    return ("\t" if " " in first else " ").join([first, " ".join(filter(None, others))]).strip()


def _separates(mark: str, lines: list[str]) -> bool:
    """Whether every line's first field ends at the mark. Ids that merely contain it share what comes before."""
    lines = [line for line in lines if line.strip(mark) and not line.lstrip('"').startswith(("#", ";;", "//"))]
    ended = sum(mark in line.split(None, 1)[0][1:] for line in lines)  # a few words of a lexicon may be phrases
    if not lines or not all(mark in line for line in lines) or 2 * ended <= len(lines):
        return False
    return 2 * len({line.split(mark, 1)[0] for line in lines}) > len(lines)


def _refuse_more_columns(rows: list[list[str]], path: Path) -> None:
    """A comma in a sentence has a space after it, and tabs between words make no cells of several words."""
    filled = [[cell for cell in cells if cell.strip()] for cells in rows]
    tabular = [cells for cells in filled if len(cells) > 2 and not any(cell[0] == " " for cell in cells)]
    if 2 * len(tabular) > len(rows) and any(" " in cell.strip() for cells in tabular for cell in cells):
        raise AcrfError(f"{path}: has more than two columns. Add a heading that names one `id` and one `text`.")


def _plain(line: str, mark: str) -> str:
    if mark and not line.startswith(";;"):
        return _as_line(split_line(line, mark))
    return "\t".join(split_line(line, "\t")).strip() if '"' in line and "\t" in line else line


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """With the mark by which Excel knows UTF-8. Text that it would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    safe = ([f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(safe)
    return "\ufeff" + text.getvalue()


def unescaped(cell: str) -> str:
    """Without the apostrophe that `csv_text` adds."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell

"""A corpus that is a table of audio files and texts: Common Voice, a manifest, metadata.csv, or a spreadsheet."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import groupby, islice
from pathlib import Path, PurePosixPath

from acrf.corpora.corpus import set_named, set_within
from acrf.errors import AcrfError
from acrf.io import tables
from acrf.io.audio import Clip, find_audio
from acrf.io.data_dir import Utterance, as_id
from acrf.io.outputs import as_written
from acrf.io.paths import files_below, locate
from acrf.io.sheets import SHEET_SUFFIXES, readings
from acrf.io.text import normalised, read_text

_COLUMNS = {
    "audio": (*tables.AUDIO, "id"),
    "text": tables.TEXT,
    "speaker": tables.SPEAKER,
    "start": tables.START,
    "end": tables.END,
    "duration": ("duration",),
    "set": ("split", "set", "subset"),
}
_UNCHECKED = ("invalidated", "other", "reported")  # Common Voice's clips that no listener has passed
Cells = dict[str, str]  # by the keys of `_COLUMNS`


def find_tables(root: Path, encoding: str, problems: list[str]) -> list[Path]:
    """The tables below a folder that list audio with texts. Where some are named for sets, only those."""
    found, refusals = [], []
    sheets = [path for path in files_below(root) if path.suffix.lower() in SHEET_SUFFIXES]
    ours = as_written(sheets)
    for _, group in groupby((path for path in sheets if path not in ours), lambda path: path.parent):
        paths = [path for path in group if path.stem not in _UNCHECKED and not path.name.startswith("~$")]
        for choice in ([path for path in paths if set_within(path.stem)], paths):
            usable = []
            for path in choice:
                try:
                    usable += [path] if next(_rows(path, encoding), None) else []
                except AcrfError as problem:
                    refusals.append(str(problem))
            if usable:
                found += usable
                problems += refusals if choice is not paths else []  # a whole set would be missing
                break
    problems += [] if found else dict.fromkeys(refusals)
    return found


def read_tables(paths: list[Path], problems: list[str], encoding: str) -> dict[str, list[Utterance]]:
    """By set, which a column gives; or with several tables, their names; or else the audio's folders.

    An unnamed speaker is the audio's folder.
    """
    found = []
    for path in paths:
        finder = _AudioFinder(path.absolute().parent)
        of_table = set_within(path.stem) or set_named(path.parent.name) if len(paths) > 1 else None
        for number, cells in _rows(path, encoding):
            try:
                found.append((set_within(cells["set"]) or of_table, _utterance(cells, finder, f"{path}:{number}")))
            except AcrfError as problem:
                problems.append(str(problem))
    files = Counter(name for name, _ in {(u.id, u.clip.path) for _, u in found})
    folders = {u.clip.path.parent for _, u in found}
    of_folder = _sets_of_folders(folders)
    sets = defaultdict(list)
    for part, u in found:
        name = u.id if files[u.id] == 1 else as_id(f"{u.clip.path.parent.name}-{u.id}")
        folder = u.clip.path.parent.name
        is_set = set_within(folder) if of_folder else set_named(folder)
        speaker = u.speaker or (as_id(folder) if len(folders) > 1 and not is_set else name)
        key = f"{name}-{round(100 * u.clip.start):07d}{u.speaker and '-'}{u.speaker}" if u.clip.end else name
        sets[part or of_folder.get(u.clip.path.parent) or "train"].append(
            replace(u, id=key, speaker=speaker, labelled=bool(u.speaker))
        )
    return dict(sets)


def _sets_of_folders(folders: set[Path]) -> dict[Path, str]:
    """The set of each folder of audio that is, or lies in, one such as test/. None has one unless some are train."""
    try:
        depth = len(Path(os.path.commonpath(folders)).parts)
    except ValueError:  # there are none, or they are on several drives
        return {}
    sets = {folder: next(filter(None, map(set_within, folder.parts[depth:])), "") for folder in folders}
    return sets if "train" in sets.values() else {}


def _rows(path: Path, encoding: str) -> Iterator[tuple[int, Cells]]:
    for rows in readings(path, encoding):
        for _, cells in islice(rows, tables.TITLE_LINES):
            heading, columns = tables.heading_names(cells), dict[str, int | None]()
            for column, names in _COLUMNS.items():
                columns[column] = tables.find_column(heading, names, columns.values())
            if columns["audio"] is not None and columns["text"] is not None:
                for number, cells in rows:
                    yield number, _named(cells, columns, len(heading))
                return
    if path.name == "metadata.csv" and (bare := list(tables.split_rows(read_text(path, encoding), "|"))):
        widths = {len(cells) for _, cells in bare}
        if widths <= {2, 3}:  # LJSpeech's: the file, its text, and that spelt out
            places = dict.fromkeys(_COLUMNS) | {"audio": 0}
            yield from ((n, _named(cells, places | {"text": 1 + bool(cells[2:] and cells[2])}, 3)) for n, cells in bare)
            return
    raise AcrfError(
        f"{path}: has no heading with a column of audio files ({', '.join(tables.AUDIO[:6])} ...) "
        f"and one of texts ({', '.join(tables.TEXT[:4])} ...). Name those two columns."
    )


def _named(cells: list[str], columns: dict[str, int | None], width: int) -> Cells:
    named = {column: cells[at].strip() if at is not None and at < len(cells) else "" for column, at in columns.items()}
    return named | {"beyond": "".join(cells[width:]).strip()}


def _utterance(cells: Cells, finder: "_AudioFinder", place: str) -> Utterance:
    if cells["beyond"]:
        raise AcrfError(f"{place}: has more cells than the heading. Put quotes around those that hold a separator.")
    path, start, end = finder.find(cells["audio"], place), _seconds(cells["start"] or "0", place), None
    if cells["end"]:
        end = _seconds(cells["end"], place)
    elif cells["start"] and cells["duration"]:  # without a start, a duration is only the file's
        end = start + _seconds(cells["duration"], place)
    if end is not None and end <= start:
        raise AcrfError(f"{place}: an utterance cannot run from {start} to {end} s. Correct the times.")
    return Utterance(as_id(path.stem), as_id(cells["speaker"]), Clip(path, start, end), cells["text"])


def _seconds(text: str, place: str) -> float:
    try:
        seconds = tables.seconds_in(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise AcrfError(f"{place}: '{text[:40]}' is not a time. Write seconds, or hours:minutes:seconds.")
    return seconds


class _AudioFinder:
    """By its path from the table or from a folder above; or else below the table, by as much of it as agrees."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._bases = folder, [folder, folder / "clips", *folder.parents[:3], Path.cwd()]

    @cached_property
    def _by_name(self) -> dict[str, list[Path]]:
        named = defaultdict(list)
        for path in find_audio(self._folder):
            for name in (path.name, path.stem):
                named[normalised(name).lower()].append(path)
        return named

    def find(self, name: str, place: str) -> Path:
        if (path := locate(name, self._bases)) and path.suffix.lower() not in ("", ".txt"):
            return path
        *folders, last = PurePosixPath(name.replace("\\", "/").lower()).parts or [""]
        found = self._by_name.get(last, [])
        for depth, folder in enumerate(reversed(folders), 2):
            if len(found) > 1:
                found = [path for path in found if normalised(path.parts[-depth:][0]).lower() == folder]
        if len(found) != 1:
            problem = "is the name of several files. Give its folder too" if found else "is no audio file. Correct it"
            raise AcrfError(f"{place}: '{name}' {problem}.")
        return found[0]

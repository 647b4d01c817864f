"""A table with named columns, from CSV, TSV, JSON Lines or an Excel workbook."""

import json
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from acrf import limits
from acrf.errors import AcrfError
from acrf.io.tables import Row, split_rows
from acrf.io.text import normalised, read_text

SHEET_SUFFIXES = (".csv", ".tsv", ".jsonl", ".json", ".xlsx")


def readings(path: Path, encoding: str = "") -> Iterator[Iterator[Row]]:
    """Each way to see the file as rows: by each separator, or sheet by sheet. The caller knows a heading."""
    if path.suffix.lower() == ".xlsx":
        yield from map(iter, _workbook(path))
    elif (text := read_text(path, encoding)).lstrip().startswith(("{", "[")) and "json" in path.name.lower():
        yield iter(_json_rows(text, path))
    else:
        yield from (split_rows(text, mark) for mark in "\t,;|")


def _json_rows(text: str, path: Path) -> list[Row]:
    """An object a line, or one list of objects. Their keys make a heading."""
    objects, listed = list[tuple[int, Any]](), text.lstrip().startswith("[")
    for number, line in enumerate([text] if listed else text.split("\n"), 1):
        try:
            objects += (
                enumerate(json.loads(line), 1) if listed else [(number, json.loads(line))] if line.strip() else []
            )
        except (ValueError, RecursionError) as error:
            line_number = getattr(error, "lineno", 1) if listed else number
            raise AcrfError(f"{path}:{line_number}: is not valid JSON. Write one object on each line.") from None
    if strays := [number for number, value in objects if not isinstance(value, dict)]:
        raise AcrfError(f"{path}:{strays[0]}: is not a JSON object. Write one object on each line.")
    keys = list(dict.fromkeys(key for _, value in objects for key in value))
    return [(0, keys), *((number, [_cell(value.get(key)) for key in keys]) for number, value in objects)]


def _cell(value: object) -> str:
    if isinstance(value, dict):  # Hugging Face's {"path": ...}
        value = value.get("path")
    return "" if value is None else normalised(str(value))


def _workbook(path: Path) -> list[list[Row]]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.TEXT_BYTES:
                raise ValueError
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:  # they are about its styles
            sheets = []
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows = enumerate(([_cell(value) for value in row] for row in sheet.iter_rows(values_only=True)), 1)
                sheets.append([(number, cells) for number, cells in rows if any(map(str.strip, cells))])
            return sheets
    except (zipfile.BadZipFile, ValueError, LookupError, TypeError, SyntaxError, OSError):
        raise AcrfError(f"{path}: cannot be read as an Excel workbook. Save it as CSV.") from None

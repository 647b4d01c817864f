"""A writing system as a file that a linguist can edit, and orthography profiles."""

import difflib
import json
import re
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

from acrf.errors import AcrfError
from acrf.io.files import write_text
from acrf.io.hdf5 import FORMAT_VERSION
from acrf.io.tables import split_rows
from acrf.io.text import normalised, read_text, read_toml
from acrf.writing.system import WritingSystem

_HEAD = """\
# How acrf reads this corpus's text. If something is wrong, correct it and run stage 0 again.
# Once edited, the file is used as it stands. Delete it to have it inferred afresh.
"""
_MEANINGS = {
    "language": 'A code such as "fr". Numerals are spoken out if Unicode has rules for the language.',
    "keep_case": "Whether a capital is another letter than its small form.",
    "dotless_i": "Whether I goes with ı, and İ with i, as in Turkish.",
    "letters": "Signs and digits that are letters. A colon or a middle dot lengthens the letter before it.",
    "inner_letters": "Signs that are letters inside a word, and punctuation at its edges.",
    "joiners": "Signs that stay inside a word, but have no sound. Any other sign is dropped.",
    "tone_digits": "Digits that give the tone of the syllable before them.",
    "tone": "Whether the units mark tone. If so, pitch features are used.",
    "unspaced": "Whether words in a script such as Chinese or Thai have to be found: by the lexicon, or as characters.",
    "digraphs": 'Runs of letters that are one sound, as in ["ng", "kp"].',
    "profile": 'Each a spelling and then its phones, as in ["x k s", "ng ŋ", "h"], where h is silent.',
}
_SEAL = "# As inferred: "
_PHONE_COLUMNS = ("ipa", "phones", "phone", "phonemes", "phoneme", "mapping")


def write_writing(path: Path, writing: WritingSystem) -> None:
    values = {key: json.dumps(value, ensure_ascii=False) for key, value in asdict(writing).items()}
    rows = (f"\n# {_MEANINGS[key]}\n{key} = {value}\n" for key, value in values.items())
    text = f"{_HEAD}format_version = {FORMAT_VERSION}\n{''.join(rows)}\n"
    write_text(path, f"{text}{_SEAL}{_digest(text)}\n")


def edits_in(path: Path) -> str:
    """A digest of the file if it is not as `write_writing` left it, or else nothing."""
    text = read_text(path) if path.is_file() else ""
    body, _, seal = text.rpartition(_SEAL)
    return "" if not text or seal.strip() == _digest(body) else _digest(text)


def _digest(text: str) -> str:
    return f"{zlib.crc32(' '.join(normalised(text).split()).encode()):08x}"


def read_writing(path: Path, encoding: str = "") -> dict[str, Any]:
    """The fields of a `WritingSystem` that a file sets. Any file but a .toml is an orthography profile."""
    if path.suffix.lower() != ".toml":
        return {"profile": _read_profile(path, encoding)}
    values, text = read_toml(path, "Write it as data/lang/writing.toml is written.", encoding)
    if not isinstance(version := values.pop("format_version", FORMAT_VERSION), int) or version > FORMAT_VERSION:
        raise AcrfError(f"{path}: was written by a newer release. Upgrade acrf.")
    defaults = asdict(WritingSystem())
    for key, value in values.items():
        found = re.search(rf"^[ \t\[]*{re.escape(key)}\b", text, re.M)
        place = f"{path}:{text.count(chr(10), 0, found.start() if found else 0) + 1}"
        if key not in defaults:
            nearest = difflib.get_close_matches(key, defaults, 1, 0)[0]
            raise AcrfError(f"{place}: there is no '{key}'. Did you mean '{nearest}'?")
        values[key] = _checked(value, defaults[key], f"{place}: {key}")
    return values


def _checked(value: Any, default: Any, place: str) -> Any:
    is_texts = isinstance(value, list) and all(isinstance(item, str) and item.strip() for item in value)
    if isinstance(default, str) and (is_texts or isinstance(value, str)):
        return "".join("".join(value).split())
    if isinstance(default, list) and is_texts:
        return [" ".join(item.split()) for item in value]
    if isinstance(default, bool) and isinstance(value, bool):
        return value
    expected = {bool: "true or false", str: "text in quotes", list: 'a list such as ["ng", "kp"]'}[type(default)]
    raise AcrfError(f"{place} cannot be {value!r}. It must be {expected}.")


def _read_profile(path: Path, encoding: str) -> list[str]:
    """The form of the `segments` library: a column Grapheme, and perhaps one of phones, in which NULL is none."""
    text = read_text(path, encoding)
    for mark in "\t,;":
        rows = [(number, [cell.strip() for cell in cells]) for number, cells in split_rows(text, mark)]
        if headings := [at for at, (_, cells) in enumerate(rows) if "grapheme" in map(str.lower, cells)]:
            break
    else:
        raise AcrfError(f"{path}: has no column Grapheme. Give a table with the columns Grapheme and IPA, or a .toml.")
    heading = [cell.lower() for cell in rows[headings[0]][1]]
    others = [name for name in heading if name and name not in ("grapheme", "frequency", "codepoints", "comment")]
    column = next((name for name in _PHONE_COLUMNS if name in heading), others[0] if others else "grapheme")
    found: dict[str, str] = {}
    for number, cells in rows[headings[0] + 1 :]:
        row = dict(zip(heading, cells))
        spelling, phones = row.get("grapheme", ""), " ".join(row.get(column, "").split())
        if not spelling:  # a space, which parts words in any case
            continue
        if len(spelling.split()) > 1:
            raise AcrfError(f"{path}:{number}: '{spelling}' has a space in it. Give each spelling a row of its own.")
        if not phones:
            raise AcrfError(f"{path}:{number}: '{spelling}' has no phones. Write them, or NULL if it is silent.")
        if "|" in phones.split() or row.get("context"):
            raise AcrfError(f"{path}:{number}: training takes no alternatives or contexts. Give the row one value.")
        if found.setdefault(spelling, phones) != phones:
            raise AcrfError(f"{path}:{number}: '{spelling}' already has other phones. Keep one of the two rows.")
    if not found:
        raise AcrfError(f"{path}: the profile is empty. Give it a row for each spelling.")
    return [spelling if phones == "NULL" else f"{spelling} {phones}" for spelling, phones in found.items()]

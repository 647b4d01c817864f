"""A decode's score file, `exp/<system>/decode_<set>/<unit>s.json`, and which of them are current."""

import hashlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from acrf.corpora.corpus import SETS
from acrf.io.files import write_json, write_lines
from acrf.io.hdf5 import FORMAT_VERSION
from acrf.io.text import read_json
from acrf.pipeline.fingerprints import fingerprint
from acrf.pipeline.record import all_records, read_record, why_not_done
from acrf.pipeline.step import is_enabled
from acrf.search.edit_distance import Errors, count_errors
from acrf.system.tuning import normalised_cross_entropy
from acrf.training.lattices import read_phone_classes
from acrf.workdir.work import Work
from acrf.writing.characters import graphemes


def decoded_systems(work: Work) -> list[str]:
    return [name for name in dict.fromkeys(work.settings.decode.systems) if is_enabled(work.settings, name)]


def decoded_units(work: Work) -> list[str]:
    """Where transcripts are phones, as in TIMIT, there are no words to decode."""
    return ["phone"] if read_phone_classes(work.data) else sorted(set(work.settings.decode.units))


def language_files(work: Work) -> list[Path]:
    lang = work.data / "lang"
    pieces = filter(Path.exists, (lang / "pieces.txt", lang / "pieces.arpa"))
    return [*(lang / name for name in ("phones.arpa", "words.arpa", "phone_classes.txt")), *pieces]


def decode_stamp(work: Work, system: str) -> str:
    """Changes with anything that a system's decodes depend on."""
    settings = {key: value for key, value in asdict(work.settings.decode).items() if key not in ("systems", "units")}
    run_id = getattr(read_record(work.exp, system), "run_id", None)
    if decode := read_record(work.exp, "decode"):  # what stage 9 itself has made of the word graph
        settings |= {
            name: made for name in ("pieces", "pronunciations", "letter_share") if (made := decode.notes.get(name))
        }
    return hashlib.sha256(repr((run_id, settings, [*map(fingerprint, language_files(work))])).encode()).hexdigest()[:16]


def write_scores(folder: Path, unit: str, rows: list[dict[str, Any]], stamp: str, letters: bool = False) -> None:
    """With `letters`, errors are also counted letter by letter."""
    rows = sorted(rows, key=lambda row: row["id"])
    errors = token_errors(rows)
    confidence, correct = (np.array([x for row in rows for x in row.pop(key, [])]) for key in ("confidence", "correct"))
    summary = {
        "error_rate": round(errors.rate, 2),
        **errors._asdict(),
        "best_path_error_rate": round(100 * sum(row["best_path_errors"] for row in rows) / max(errors.tokens, 1), 2),
    }
    if (entropy := normalised_cross_entropy(confidence, correct)) is not None:
        summary["confidence_nce"] = round(entropy, 3)
    if letters:
        summary["letter_error_rate"] = round(letter_errors(rows).rate, 2)
    write_lines(folder / f"{unit}s.txt", (f"{row['id']} {row['hypothesis']}".rstrip() for row in rows))
    scores = {"format_version": FORMAT_VERSION, "stamp": stamp, "summary": summary, "utterances": rows}
    write_json(folder / f"{unit}s.json", scores)


def token_errors(rows: list[dict[str, Any]]) -> Errors:
    return Errors(*(sum(row[name] for row in rows) for name in Errors._fields))


def letter_errors(rows: list[dict[str, Any]]) -> Errors:
    counts = [count_errors(written_letters(row["reference"]), written_letters(row["hypothesis"])) for row in rows]
    return Errors(*map(sum, zip(*counts)))


def written_letters(words: str) -> list[str]:
    """Spaces do not count, and a letter with its marks is one."""
    return [letter for word in words.split() for letter in graphemes(word)]


def read_scores(work: Work, system: str, part: str, unit: str) -> dict[str, Any] | None:
    """None if the decode is missing or out of date."""
    path = work.exp / system / f"decode_{part}" / f"{unit}s.json"
    scores = read_json(path) if path.exists() else None
    return scores if scores and scores["stamp"] == decode_stamp(work, system) else None


def all_scores(work: Work) -> dict[tuple[str, str, str], dict[str, Any]]:
    """Every current decode, by (system, set, unit), with the systems in the order of the chain."""
    names = [r.name for r in all_records(work.exp) if is_enabled(work.settings, r.name)]
    decoded = [name for name in names if any((work.exp / name).glob("decode_*")) and not why_not_done(work, name)]
    keys = ((name, part, unit) for name in decoded for part in SETS[1:] for unit in decoded_units(work))
    return {key: scores for key in keys if (scores := read_scores(work, *key))}

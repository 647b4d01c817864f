"""What `exp/results.json` holds."""

from typing import Any

import numpy as np

from acrf.pipeline.record import Record
from acrf.search.edit_distance import bootstrap_interval

Scores = dict[tuple[str, str, str], dict[str, Any]]  # by (system, set, unit)
RATE_NAMES = {"phone": "PER", "word": "WER", "letter": "LER"}


def errors_of(row: dict[str, Any]) -> int:
    return row["substitutions"] + row["deletions"] + row["insertions"]


def rates_in(row: dict[str, Any]) -> dict[str, float]:
    """By unit. Where the units are letters, the words are also scored letter by letter."""
    rates = {row["unit"]: row["error_rate"], "letter": row.get("letter_error_rate")}
    return {unit: rate for unit, rate in rates.items() if rate is not None}


def result_rows(scores: Scores, records: dict[str, Record]) -> list[dict[str, Any]]:
    """Each decode's error rate, and its gain over the nearest decoded system that it descends from."""
    rows = []
    for (system, part, unit), decode in scores.items():
        errors, tokens = _counts(decode)
        row = {"system": system, "set": part, "unit": unit, **decode["summary"]}
        row["interval"] = np.round(bootstrap_interval(errors, tokens), 2).tolist()
        before = parent_of(system, records)
        while before and (before, part, unit) not in scores:
            before = parent_of(before, records)
        if before:
            saved = _counts(scores[before, part, unit])[0] - errors
            row["gain_over"], row["gain"] = before, round(100 * int(saved.sum()) / max(int(tokens.sum()), 1), 2)
            row["gain_interval"] = np.round(bootstrap_interval(saved, tokens), 2).tolist()
        rows.append(row)
    return rows


def parent_of(name: str, records: dict[str, Record]) -> str | None:
    return next(iter(records[name].inputs), None)


def _counts(decode: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    rows = decode["utterances"]
    return np.array([errors_of(row) for row in rows]), np.array([row["tokens"] for row in rows])


def stage_rows(records: dict[str, Record]) -> list[dict[str, Any]]:
    return [
        {
            "stage": record.stage,
            "name": record.name,
            "wall_seconds": round(record.wall_seconds, 1),
            "cpu_seconds": round(record.cpu_seconds, 1),
            "peak_rss_mb": round(record.peak_rss_mb),
            "warnings": len(record.warnings),
        }
        for record in records.values()
        if record.stage is not None
    ]


def best_systems(scores: Scores) -> dict[str, str]:
    """For each unit, the system with the fewest errors on dev. A tie goes to the later one."""
    rates = {key: decode["summary"]["error_rate"] for key, decode in scores.items() if key[1] == "dev"}
    return {unit: system for (system, _, unit) in sorted(rates, key=lambda key: -rates[key])}

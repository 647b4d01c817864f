"""Praat TextGrids, through praatio."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from acrf.errors import AcrfError
from acrf.io.files import replacing
from acrf.io.text import read_text


class Interval(NamedTuple):
    start: float  # seconds
    end: float
    label: str


def read_tiers(path: Path, encoding: str = "") -> dict[str, list[Interval]]:
    """The labelled intervals of each interval tier."""
    from praatio.utilities import errors, textgrid_io

    lines = [line.rstrip() for line in read_text(path, encoding).split("\n") if line.strip()]
    text = "\n".join([*lines[:2], "", *lines[2:], ""])  # praatio finds the header's fields by line number
    try:
        grid = textgrid_io.parseTextgridStr(text)
        tiers: dict[str, list[Interval]] = {}
        for tier in grid["tiers"]:
            if tier["class"] == "IntervalTier":
                intervals = [Interval(float(a), float(b), label) for a, b, label in tier["entries"] if label.strip()]
                tiers[unused_name(tier["name"], tiers)] = sorted(intervals)
    except (errors.PraatioException, ValueError, IndexError, KeyError, TypeError, AttributeError):
        raise AcrfError(f"{path}: is not a TextGrid. In Praat, save it with 'Save as text file'.") from None
    for name, intervals in tiers.items():
        for interval, following in zip(intervals, [*intervals[1:], None]):
            if not 0 <= interval.start < interval.end <= (following.start + 1e-9 if following else 1e9):
                raise AcrfError(f"{path}: tier '{name}' has an impossible interval at {interval.start} s. Correct it.")
    return tiers


def unused_name(name: str, taken: Mapping[str, object]) -> str:
    return next(option for option in [name, *(f"{name} {n}" for n in range(2, len(taken) + 3))] if option not in taken)


def write_tiers(path: Path, tiers: Mapping[str, Sequence[Interval]], duration: float) -> None:
    """In Praat's long format."""
    from praatio import textgrid

    # praatio writes each time's repr, so none may be a numpy scalar.
    duration = float(max([duration, *(interval.end for intervals in tiers.values() for interval in intervals)]))
    grid = textgrid.Textgrid(0, duration)
    for name, intervals in tiers.items():
        entries = [(float(start), float(end), label) for start, end, label in intervals]
        grid.addTier(textgrid.IntervalTier(name, entries, 0, duration))
    with replacing(path) as temporary:
        grid.save(str(temporary), "long_textgrid", includeBlankSpaces=True)

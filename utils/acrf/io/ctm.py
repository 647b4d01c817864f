"""NIST's CTM files: `file channel start length label [confidence]`."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from acrf.errors import AcrfError
from acrf.io.annotation import Interval
from acrf.io.text import read_lines


class CtmLine(NamedTuple):
    file: str
    channel: str
    start: float
    end: float
    label: str
    confidence: float


def ctm_text(lines: Iterable[CtmLine]) -> str:
    """In order of file, channel and time, as sclite needs them."""
    return "".join(
        f"{file} {channel} {start:.3f} {end - start:.3f} {'_'.join(label.split())} {confidence:.3f}\n"
        for file, channel, start, end, label, confidence in sorted(lines, key=lambda line: line[:3])
    )


def read_ctm(path: Path) -> dict[str, list[Interval]]:
    intervals: dict[str, list[Interval]] = {}
    for number, line in read_lines(path):
        if line.startswith(";;"):
            continue
        try:
            key, _, start, length, label = line.split()[:5]
            intervals.setdefault(key, []).append(Interval(float(start), float(start) + float(length), label))
        except ValueError:
            raise AcrfError(f"{path}:{number}: expected `id channel start length label`. Correct it.") from None
    return intervals

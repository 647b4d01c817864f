"""Summing up the errors of boundaries: figures, the worst pairs of phones and files, and a plot."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.errors import AcrfError, needing
from acrf.io.files import replacing
from acrf.io.outputs import OutputFolder

TOLERANCES = (10, 20, 25, 50)  # milliseconds
_WORST = 10


class Miss(NamedTuple):
    file: str
    between: str  # the labels on either side
    late_ms: float


class Group(NamedTuple):
    name: str
    boundaries: int
    mean_ms: float
    median_late_ms: float


@dataclass(frozen=True)
class BoundaryScores:
    """Errors in milliseconds, and shares in percent."""

    mean_ms: float
    median_ms: float
    median_late_ms: float  # negative if the result is early
    within: dict[int, float]  # by milliseconds
    boundaries: int  # that were scored
    covered: float  # of the reference's
    worst_pairs: list[Group]  # by their part in the total error
    worst_files: list[Group]  # by their mean
    late_ms: list[float] = field(repr=False)  # of each boundary

    @classmethod
    def of(cls, misses: Sequence[Miss], possible: int) -> "BoundaryScores":
        late = np.array([miss.late_ms for miss in misses])
        sizes = np.abs(late).round(3)
        pairs = _groups((miss.between, miss.late_ms) for miss in misses if miss.between)
        files = _groups((miss.file, miss.late_ms) for miss in misses)
        return cls(
            round(float(sizes.mean()), 2),
            round(float(np.median(sizes)), 2),
            round(float(np.median(late)), 2),
            {most: round(100 * float((sizes <= most).mean()), 2) for most in TOLERANCES},
            len(late),
            round(100 * len(late) / possible, 2),
            sorted(pairs, key=lambda group: -group.boundaries * group.mean_ms)[:_WORST],
            sorted(files, key=lambda group: -group.mean_ms)[:_WORST],
            late.round(3).tolist(),
        )


def _groups(errors: Iterable[tuple[str, float]]) -> list[Group]:
    found = defaultdict(list)
    for name, late in errors:
        found[name].append(late)
    return [
        Group(name, len(own), round(float(np.abs(own).mean()), 1), round(float(np.median(own)), 1))
        for name, own in found.items()
    ]


def score_table(rows: dict[str, BoundaryScores]) -> list[str]:
    heading = ["Mean ms", "Median", "Late by", *(f"<={most} ms" for most in TOLERANCES), "Scored", "Covered"]
    lines = [" " * 8 + "".join(f"{title:>9}" for title in heading)]
    for name, row in rows.items():
        cells = [f"{row.mean_ms:.1f}", f"{row.median_ms:.1f}", f"{row.median_late_ms:+.1f}"]
        cells += [*(f"{share:.1f} %" for share in row.within.values()), str(row.boundaries), f"{row.covered:.1f} %"]
        lines.append(f"{name:<8}" + "".join(f"{cell:>9}" for cell in cells))
    return lines


def group_table(title: str, groups: list[Group]) -> list[str]:
    width = max(len(title), *(len(group.name) for group in groups))
    rows = (f"{g.name:<{width}}{g.boundaries:>9}{g.mean_ms:>9.1f}{g.median_late_ms:>+9.1f}" for g in groups)
    return [f"{title:<{width}}{'Scored':>9}{'Mean ms':>9}{'Late by':>9}", *rows]


def plot_errors(rows: dict[str, BoundaryScores], path: Path) -> None:
    """How early or late the boundaries are, and how many lie within each distance."""
    with needing("matplotlib", "plot"):
        from matplotlib.figure import Figure
    figure = Figure(figsize=(10, 4), layout="constrained")
    if (form := path.suffix[1:].lower()) not in ("png", "pdf", "svg"):
        raise AcrfError(f"{path}: a plot cannot be saved in this format. End its name in .png, .pdf or .svg.")
    signed, within = figure.subplots(1, 2)
    for name, row in rows.items():
        late = np.array(row.late_ms)
        shares = np.full(len(late), 100 / len(late))
        signed.hist(late.clip(-100, 100), np.arange(-102.5, 103, 5), weights=shares, histtype="step", label=name)
        within.step(np.sort(np.abs(late)), np.cumsum(shares), where="post", label=name)
    signed.set(xlabel="Late by, ms (the outer bars hold all beyond)", ylabel="Boundaries, %")
    within.set(xlabel="Distance, ms", ylabel="Boundaries within it, %", xlim=(0, 100), ylim=(0, 100))
    within.grid(color="0.9")
    within.legend(loc="lower right")
    with OutputFolder(path.parent).writing(path.name), replacing(path) as temporary:
        figure.savefig(temporary, format=form, dpi=120)

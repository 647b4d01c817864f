"""Whether a paper's claim holds here: one system's gain over another, and how far test speech and seeds may move it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from acrf.arrays import Floats
from acrf.search.edit_distance import bootstrap_interval


class Gain(NamedTuple):
    value: float
    low: float  # of a 95 % interval
    high: float

    @property
    def verdict(self) -> str:
        return "holds" if self.low > 0 else "reversed" if self.high < 0 else "not shown"


def counted(counts: Mapping[str, Floats]) -> dict[str, Any]:
    """From each set's (utterances, 2) errors and tokens: its error rate, and under `counts` those rows."""
    rates = {part: 100 * float(rows[:, 0].sum() / max(rows[:, 1].sum(), 1)) for part, rows in counts.items()}
    return {**rates, "counts": {part: rows.astype(int).tolist() for part, rows in counts.items()}}


def gain(worse: Floats, better: Floats, relative: bool = False) -> Gain:
    """From the (utterances, 2) errors and tokens of both: in points, or in percent of the errors of `worse`."""
    worse, better = np.asarray(worse, float), np.asarray(better, float)
    saved, whole = worse[:, 0] - better[:, 0], worse[:, 0 if relative else 1]
    return Gain(100 * float(saved.sum() / max(whole.sum(), 1)), *bootstrap_interval(saved, whole))


def gain_over_seeds(runs: Sequence[tuple[Floats, Floats]], relative: bool = False) -> Gain:
    """The mean gain of several runs, each as `gain` takes it.

    The choice of utterances and the choice of seeds are independent sources of doubt, so their squares add. The first
    is the paired bootstrap's, and the second is Student's for the mean of the runs' own gains.
    """
    rows = max(len(worse) for worse, _ in runs)  # runs that cut their own test segments may differ a little
    padded = [np.pad(np.array(run, float), ((0, 0), (0, rows - len(run[0])), (0, 0))) for run in runs]
    mean_worse, mean_better = np.mean(padded, axis=0)
    pooled = gain(mean_worse, mean_better, relative)
    if len(runs) == 1:
        return pooled
    values = [gain(worse, better, relative).value for worse, better in runs]
    by_seeds = stdtrit(len(runs) - 1, 0.975) * np.std(values, ddof=1) / len(runs) ** 0.5
    below, above = np.hypot([pooled.value - pooled.low, pooled.high - pooled.value], by_seeds).tolist()
    return Gain(pooled.value, pooled.value - below, pooled.value + above)

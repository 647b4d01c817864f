"""The loop of MPE, MMI and CRF training, whose steps may overshoot."""

from collections.abc import Callable
from typing import TypeVar

from acrf.arrays import Floats
from acrf.crf.hcrf import ConditionalStats
from acrf.gmm.ebw import DiscriminativeStats
from acrf.gmm.mixtures import Gmm
from acrf.pipeline.jobs import log
from acrf.pipeline.stage import Stage
from acrf.training.gmm import current_system, update_system

Stats = TypeVar("Stats", DiscriminativeStats, ConditionalStats)
_TOLERANCE = 0.002  # of the criterion, for each frame or phone


def train_discriminatively(
    stage: Stage, iterations: int, criterion: str, accumulate: Callable[[], Stats], update: Callable[[Gmm, Stats], Gmm],
    measure: Callable[[], Floats] | None = None,
) -> None:  # fmt: skip
    """Accumulate and update, until an update lowers the criterion. That one is undone.

    The criterion comes with the statistics, so one more pass is made to check the last update. `measure` is a
    quicker way to get their totals.
    """

    def is_kept(totals: Floats) -> bool:
        return keep_or_undo_update(stage, criterion, totals[0] / max(totals[1], 1), _TOLERANCE)

    for iteration in stage.iterations("train", iterations + 1):
        if stage.record.notes.get("overshot"):
            break
        if iteration > iterations:
            is_kept(measure() if measure else accumulate().totals)
        elif is_kept((stats := accumulate()).totals):
            update_system(stage, gmm=update(current_system(stage).gmm, stats), acrf=None)


def keep_or_undo_update(stage: Stage, name: str, value: float, tolerance: float) -> bool:
    """Whether the last update is kept. If the criterion fell, the model before it is restored, with a warning."""
    stage.report(**{name: value})
    if (fall := stage.fall_in(name, value)) > tolerance:
        log.warning(
            f"the {name.replace('_', ' ')} fell by {fall:.3f}, so the last update is undone and training ends. "
            "Raise this step's setting e to take smaller steps."
        )
        stage.copy("before", to="final")
        stage.record.notes["overshot"] = True
    stage.copy("final", to="before")
    return fall <= tolerance

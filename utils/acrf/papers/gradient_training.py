"""Training the CRF that is made from an HMM by gradient methods, in place of AIS (Hifny's thesis, Table 5.2)."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy import optimize

from acrf.arrays import Floats
from acrf.crf.hcrf import ConditionalStats
from acrf.gmm.exponential_family import moved
from acrf.gmm.mixtures import Gmm
from acrf.io import store
from acrf.pipeline.stage import Stage
from acrf.system.model import System
from acrf.training.gmm import current_system, update_system
from acrf.training.mmi import accumulate_conditional, count_denominator
from acrf.training.speech import Speech

METHODS = ("GRA-adaptive", "CG", "L-BFGS")
_FIRST_STEP, _KAPPA, _THETA = 1 / 40, 0.9, 0.5  # section 5.4; eq. 3.4.11 and 3.4.12
_Loss = Callable[[Floats], tuple[float, Floats]]


def train_by_gradient(stage: Stage, method: str, iterations: int, scale: float) -> dict[str, int]:
    """Leaves the model after each iteration as `iteration<n>`. A method may stop sooner, if it can gain no more.

    An iteration with a line search takes several passes over the data, where AIS takes one. So `iteration0` is the
    best model that the method had proposed after as many passes as there are iterations.
    """
    stage.inherit("final", "ali")
    count_denominator(stage)
    start = current_system(stage).gmm
    shape = len(start.means), 2 * start.means.shape[1] + 1

    tried: list[tuple[float, Floats]] = []

    def loss(step: Floats) -> tuple[float, Floats]:
        update_system(stage, gmm=(gmm := moved(start, step.reshape(shape))))
        stats = stage.accumulate(accumulate_conditional, Speech.of(stage), stage.file("counts"), scale)
        tried.append((-stats.totals[0] / stats.totals[1], step.copy()))
        return tried[-1][0], -scale * gradient_at(start, gmm, stats).ravel() / stats.totals[1]

    steps = list(islice(_steps(method, loss, np.zeros(np.prod(shape)), iterations), iterations))
    is_pass_each = method == "GRA-adaptive"
    at_equal_passes = steps[-1] if is_pass_each else min(tried[: iterations + 1], key=lambda trial: trial[0])[1]
    for number, step in enumerate([at_equal_passes, *steps]):
        update_system(stage, gmm=moved(start, step.reshape(shape)))
        stage.copy("final", to=f"iteration{number}")
    return {"iterations": len(steps), "passes": len(tried)}


def take_iteration(stage: Stage, number: int) -> None:
    """One of those models, as a system of its own."""
    stage.inherit("final", "ali")
    update_system(stage, gmm=store.load(stage.work.exp / str(stage.source) / f"iteration{number}.h5", System).gmm)


def gradient_at(start: Gmm, gmm: Gmm, stats: ConditionalStats) -> Floats:
    """By the step that `moved` took from `start`. The statistics are of z in `gmm`'s deviations, not in its."""
    net = stats.numerator.net.astype(float) - stats.denominator.net
    (first, second), count = np.split(net[:, :-1], 2, axis=1), net[:, -1:]
    a, b = np.sqrt(gmm.variances / start.variances), (gmm.means - start.means) / np.sqrt(start.variances)
    return np.hstack([a * first + b * count, a * a * second + 2 * a * b * first + b * b * count, count])


def _steps(method: str, loss: _Loss, step: Floats, iterations: int) -> Iterator[Floats]:
    if method != "GRA-adaptive":
        points: list[Floats] = []
        name, options = {"L-BFGS": "L-BFGS-B"}.get(method, method), {"maxiter": iterations}
        optimize.minimize(
            loss, step, method=name, jac=True, options=options, callback=lambda x: points.append(x.copy())
        )
        yield from points
        return
    sizes, mean = np.full(len(step), _FIRST_STEP), np.zeros(len(step))
    while True:
        slope = loss(step)[1]
        sizes, mean = sizes * _KAPPA ** -np.sign(slope * mean), (1 - _THETA) * slope + _THETA * mean
        yield (step := step - sizes * np.sign(slope))

"""The optimisers of Hifny's thesis, chapter 3. Each yields a `MaxEnt` problem's weights after every iteration."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import linalg

from acrf.arrays import Floats
from acrf.maxent.problem import MaxEnt
from acrf.maxent.scaling import adapted_slowing, signed_log_ratio

Optimiser = Callable[[MaxEnt, Floats, int], Iterator[Floats]]

_TINY = 1e-9  # joins both sides of a ratio, so that a feature never seen with a class takes a finite step
_LONGEST = 20.0  # step, times the slowing constant
_BLOCKS = 4  # of the online form
_KAPPA, _THETA = 0.9, 0.5  # eq. 3.4.11 and 3.4.12
_GROWTH = 1.75
_RIDGE, _SOLVER_STEPS = 1e-6, 100  # the Hessian is singular: a weight can be added to all classes


def optimise(problem: MaxEnt, method: str, iterations: int, start: Floats | None = None) -> list[Floats]:
    """The weights at the start and after each iteration of one of `METHODS`."""
    start = np.zeros(problem.connected.shape) if start is None else start
    return [start, *METHODS[method](problem, start, iterations)]


def _solve(problem: MaxEnt, weights: Floats, expected: Callable[[Floats], Floats], reach: Floats | float) -> Floats:
    """The weights that maximise the penalised lower bound (eq. 3.4.23), each on its own, by bisection."""
    low, high = weights - reach, weights + reach
    for _ in range(45):
        middle = (low + high) / 2
        slope = problem.observed - expected(middle - weights) - 2 * problem.l2 * middle - problem.l1 * np.sign(middle)
        low, high = np.where(slope >= 0, middle, low), np.where(slope <= 0, middle, high)
    return np.where(problem.connected & (low * high > 0), (low + high) / 2, 0.0)


def _scaled(problem: MaxEnt, weights: Floats, slowing: Floats | float, smoothing: float = _TINY) -> Floats:
    """One step with M(o) replaced by a constant, for each class or each weight."""
    posteriors = problem.posteriors(weights)
    positive, negative = (part.T @ posteriors + smoothing for part in problem.parts)
    if problem.l1 or problem.l2:
        return _solve(
            problem,
            weights,
            lambda step: positive * np.exp(step * slowing) - negative * np.exp(-step * slowing),
            _LONGEST / slowing,
        )
    return weights + problem.connected * signed_log_ratio(problem.observed, positive, negative) / slowing


def _fixed(slowing_of: Callable[[MaxEnt], Floats], problem: MaxEnt, weights: Floats, count: int) -> Iterator[Floats]:
    slowing = np.maximum(slowing_of(problem), _TINY)
    for _ in range(count):
        yield (weights := _scaled(problem, weights, slowing))


def _class_mean(problem: MaxEnt) -> Floats:
    """Eq. 3.4.28: over the examples of the class."""
    return np.maximum((problem.class_mass * problem.targets).sum(axis=0) / (problem.targets.sum(axis=0) + _TINY), 1.0)


def _improved(problem: MaxEnt, weights: Floats, count: int) -> Iterator[Floats]:
    """Algorithm 3.1, for signed features, with each example's own M(o)."""
    entries = sparse.coo_array(problem.features)
    rates = (np.sign(entries.data) * problem.mass[entries.row])[:, None]
    by_feature = sparse.csr_array((entries.data, (entries.col, np.arange(entries.nnz))), (len(weights), entries.nnz))

    def expected(posteriors: Floats, step: Floats) -> Floats:
        return by_feature @ (posteriors * np.exp(step[entries.col] * rates))

    for _ in range(count):
        posteriors = problem.posteriors(weights)[entries.row]
        yield (weights := _solve(problem, weights, partial(expected, posteriors), _LONGEST / problem.mass.max()))


def _online(problem: MaxEnt, weights: Floats, count: int) -> Iterator[Floats]:
    """A step after each block of examples. A block may lack a feature, so its counts are smoothed more."""
    order = np.random.default_rng(0).permutation(len(problem.labels))
    blocks = [problem.block(rows) for rows in np.array_split(order, _BLOCKS)]
    for iteration in range(count):
        for block in blocks:  # steps shrink, or the weights would follow whichever block came last
            weights = _scaled(block, weights, problem.mass.max() * (1 + iteration / 4), smoothing=0.01)
        yield weights


def _adaptive_ais(problem: MaxEnt, weights: Floats, count: int) -> Iterator[Floats]:
    safe, before = _class_mean(problem), np.zeros_like(weights)
    slowing = safe + before
    for _ in range(count):
        gradient = problem.gradient(weights)
        slowing, before = adapted_slowing(slowing, gradient * before, safe), gradient
        yield (weights := _scaled(problem, weights, slowing))


def _adaptive_gradient(problem: MaxEnt, weights: Floats, count: int) -> Iterator[Floats]:
    """Eq. 3.4.11 to 3.4.13. The first step is 1 / D, as in the thesis's section 5.4."""
    mean = np.zeros_like(weights)
    steps = mean + 1 / problem.mass.max()
    for _ in range(count):
        gradient = problem.gradient(weights)
        steps = np.clip(steps * _KAPPA ** -np.sign(gradient * mean), 1e-8, 1.0)
        mean = (1 - _THETA) * gradient + _THETA * mean
        moved = weights + steps * np.sign(gradient)
        yield (weights := np.where((moved * weights < 0) & (problem.l1 > 0), 0.0, moved))  # ℓ1 catches it at zero


def _quick_propagation(problem: MaxEnt, weights: Floats, count: int) -> Iterator[Floats]:
    """Eq. 3.4.16. A step may grow only so much (Fahlman 1988). Without a maximum in sight, it is the gradient's."""
    before, step = np.zeros_like(weights), np.zeros_like(weights)
    for _ in range(count):
        gradient = problem.gradient(weights)
        bends = (before - gradient) * step > 0
        secant = step * np.clip(gradient / np.where(bends, before - gradient, 1), -_GROWTH, _GROWTH)
        moved = _damped(problem, weights, np.where(bends, secant, 0) + gradient / problem.mass.sum())
        step, before = moved - weights, gradient
        yield (weights := moved)


def _newton(problem: MaxEnt, weights: Floats, count: int) -> Iterator[Floats]:
    """Eq. 3.4.15, solved by conjugate gradients, so that the Hessian is neither stored nor inverted."""

    def times(posteriors: Floats, direction: Floats) -> Floats:
        return problem.curvature(posteriors, direction.reshape(weights.shape)).ravel() + _RIDGE * direction

    for _ in range(count):
        hessian = linalg.LinearOperator((weights.size,) * 2, partial(times, problem.posteriors(weights)), dtype=float)
        step = linalg.cg(hessian, problem.gradient(weights).ravel(), rtol=1e-8, maxiter=_SOLVER_STEPS)[0]
        yield (weights := _damped(problem, weights, step.reshape(weights.shape)))


def _damped(problem: MaxEnt, weights: Floats, step: Floats) -> Floats:
    """The step is halved until it gains. ℓ1 catches a weight at zero."""
    start = problem.objective(weights)
    for share in 0.5 ** np.arange(30):
        moved = weights + share * step
        if problem.objective(moved := np.where((moved * weights < 0) & (problem.l1 > 0), 0.0, moved)) > start:
            return moved
    return weights


def _by_scipy(method: str, problem: MaxEnt, weights: Floats, count: int) -> Iterator[Floats]:
    """ℓ1 has no gradient at zero, so under it each weight is a difference of two squares, which is smooth."""
    own = weights[problem.connected]
    start = np.sqrt(np.maximum([own, -own], 0) + 1e-2).ravel() if problem.l1 else own

    def unpacked(point: Floats) -> Floats:
        table = np.zeros_like(weights)
        table[problem.connected] = np.subtract(*np.split(point**2, 2)) if problem.l1 else point
        return table

    def loss(point: Floats) -> tuple[float, Floats]:
        table = unpacked(point)
        value, slope = problem.objective(table), problem.smooth_gradient(table)[problem.connected]
        if problem.l1:
            value += problem.l1 * (np.abs(table).sum() - (point**2).sum())
            slope = 2 * point * (np.concatenate([slope, -slope]) - problem.l1)
        return -value, -slope

    points: list[Floats] = []
    optimize.minimize(
        loss, start, method=method, jac=True, options={"maxiter": count}, callback=lambda x: points.append(x.copy())
    )
    return map(unpacked, points)


METHODS: dict[str, Optimiser] = {
    "IS": partial(_fixed, lambda problem: problem.mass.max()),
    "GIIS": _improved,
    "IS-online": _online,
    "AIS-max": partial(
        _fixed, lambda problem: np.maximum((problem.class_mass * problem.targets).max(axis=0), 1.0)
    ),  # eq. 3.4.27
    "AIS-mean": partial(_fixed, _class_mean),
    "AIS-adaptive": _adaptive_ais,
    "GRA-adaptive": _adaptive_gradient,
    "QProp": _quick_propagation,
    "Newton": _newton,
    "CG": partial(_by_scipy, "CG"),
    "L-BFGS": partial(_by_scipy, "L-BFGS-B"),
}

"""Stochastic-gradient training of the tied-state part: whitened momentum, weight decay and weight averaging."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.compiled import kernel
from acrf.network.batches import Batch, some_chunks
from acrf.network.tdnn import Gradients, Network, Parameters, Pass, Terms, bias_of, with_axes
from acrf.network.whitening import identities, inverse_root, observe, whitened

Criterion = Callable[[Floats, Batch], tuple[float, Floats]]
_MOMENTUM = 0.9
_STEP_SIZE = 0.5  # of the rate
_WARM_UP = 40  # steps
_OBSERVE_EVERY, _INVERT_EVERY, _MEMORY = 4, 32, 25  # steps, steps and observations


@dataclass
class Optimiser:
    """All that training needs to go on after an interruption."""

    parameters: Parameters
    averaged: Parameters
    momenta: Parameters
    strides: Ints | None = None  # the network's
    steps: int = 0
    factors: dict[str, list[Floats]] = field(default_factory=dict)  # of each gradient's covariance
    roots: dict[str, list[Floats]] = field(default_factory=dict)  # their inverse square roots

    @classmethod
    def start(cls, network: Network) -> "Optimiser":
        def times(factor: float) -> Parameters:
            return {name: values * np.float32(factor) for name, values in network.parameters.items()}

        return cls(times(1), times(1), times(0), network.strides)

    @classmethod
    def mean(cls, replicas: Iterable["Optimiser"]) -> "Optimiser":
        """Of copies that have gone on from the same point. The first is used up."""
        total = next(rest := iter(replicas))
        for count, other in enumerate(rest, 2):
            for own, theirs in zip(total._tables(), other._tables(), strict=True):
                own += (theirs - own) / np.float32(count)
            total.steps = max(total.steps, other.steps)
        total.roots = {name: [inverse_root(factor) for factor in factors] for name, factors in total.factors.items()}
        return total

    def _tables(self) -> list[Floats]:
        tables = (self.parameters, self.averaged, self.momenta)
        return [
            part for name in sorted(self.parameters) for part in (*(own[name] for own in tables), *self.factors[name])
        ]

    def step(self, parts: Sequence[Parameters], rate: float, decay: float, span: float, pool: Executor) -> None:
        """Climb the sum of two batches' gradients. The average forgets over about `span` steps."""
        self.steps += 1
        rate *= min(1.0, self.steps / _WARM_UP)
        for name in self.parameters.keys() - self.factors.keys():
            self.factors[name], self.roots[name] = (identities(with_axes(name, self.parameters).shape) for _ in "fr")

        def update_table(table: str) -> None:
            update(table)
            if (bias := bias_of(table)) in self.parameters:
                update(bias)

        def update(name: str) -> None:
            momentum, factors = with_axes(name, self.momenta), self.factors[name]
            gradient = with_axes(name, parts[0])
            _add_up(gradient.ravel(), parts[1][name].ravel(), momentum.ravel())
            if self.steps % _OBSERVE_EVERY == 1:
                observe(gradient, factors, self.roots[name], 1 / min(self.steps // _OBSERVE_EVERY + 1, _MEMORY))
            if self.steps % (_INVERT_EVERY if self.steps > _INVERT_EVERY else _OBSERVE_EVERY) == 1:
                self.roots[name] = [inverse_root(factor) for factor in factors]
            rates = np.array([rate * _STEP_SIZE, rate * decay, max(1 / span, 1 / self.steps)], np.float32)
            direction = whitened(momentum, self.roots[name]).ravel()
            _move(direction, self.parameters[name].ravel(), self.averaged[name].ravel(), rates)

        tables = [name for name, values in self.parameters.items() if values.ndim == 2 and values.size]
        list(pool.map(update_table, sorted(tables, key=lambda name: -self.parameters[name].size)))


@kernel
def _add_up(gradient: Floats, other: Floats, momentum: Floats) -> None:
    for i in range(len(gradient)):
        gradient[i] += other[i] + np.float32(1e-12)  # keeps unused rows clear of denormals
        momentum[i] += np.float32(1 - _MOMENTUM) * (gradient[i] - momentum[i])


@kernel
def _move(direction: Floats, values: Floats, averaged: Floats, rates: Floats) -> None:
    """A step whose root mean square is rates[0], then weight decay and the running average."""
    squares = np.float32(1e-30)
    for i in range(len(values)):
        squares += direction[i] * direction[i]
    rate, shrink, blend = rates[0] / np.sqrt(squares / np.float32(len(values))), rates[1], rates[2]
    for i in range(len(values)):
        values[i] += rate * direction[i] - shrink * values[i]
        averaged[i] += blend * (values[i] - averaged[i])


def train(
    optimiser: Optimiser,
    batches: Iterable[Batch],
    criterion: Criterion,
    rate_at: Callable[[int], float],
    dropout: float,
    decay: float,
    span: float,
    pool: Executor,
    threads: int = 2,
) -> float:
    """A step for every two batches. Returns the criterion's mean over frames.

    The pool's `threads` share out the chunks, and then the tables of weights. No sum is ever split between two, so
    the result does not depend on how many there are.
    """

    def backward(whole: Batch, number: int, chunks: Bools) -> tuple[float, Terms]:
        batch, random = some_chunks(whole, chunks), np.random.default_rng([optimiser.steps, number])
        parameters, strides = optimiser.parameters, optimiser.strides
        forward = Pass(parameters, batch.features, batch.shortlists, strides, dropout, random, chunks)
        value, grad_scores = criterion(forward.scores(batch.scored), batch)
        return value / whole.states[:, :, 0].size, forward.backward(grad_scores, batch.scored)

    def started(batch: Batch, number: int) -> list[Future[tuple[float, Terms]]]:
        size = batch.features.shape[1]
        owner = np.arange(size) * min(max(threads // 2, 1), size) // size
        return [pool.submit(backward, batch, number, owner == part) for part in range(owner[-1] + 1)]

    values: list[float] = []
    stream = iter(batches)
    pairs = ((batch, next(stream, batch)) for batch in stream)
    pair = next(pairs, None)
    while pair:
        running = [started(batch, number) for number, batch in enumerate(pair)]
        pair = next(pairs, None)  # made while the gradients are computed
        results = [sum(part.result()[0] for part in parts) for parts in running]
        gradients = [Gradients([part.result()[1] for part in parts], optimiser.parameters) for parts in running]
        optimiser.step(gradients, rate_at(optimiser.steps), decay, span, pool)
        values += results
        if not np.isfinite(results).all():
            break
    return float(np.mean(values))

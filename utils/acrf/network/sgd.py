"""Stochastic-gradient training of the tied-state parts: whitened momentum, weight decay and weight averaging."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future, wait
from contextlib import closing
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.compiled import kernel
from acrf.network.batches import Batch, some_chunks
from acrf.network.factorised import FactorisedCrf, FactorisedPass
from acrf.network.products import rounded_product
from acrf.network.tables import Gradients, Parameters, Term, Terms, bias_of, tables_of, with_axes
from acrf.network.tdnn import Network, Pass
from acrf.network.whitening import identities, inverse_root, observe, whitened

Model = Network | FactorisedCrf
Criterion = Callable[[Floats, Batch], tuple[float, Floats]]
_MOMENTUM = 0.9
_STEP_SIZE = 0.5  # of the rate
_WARM_UP = 40  # steps
_OBSERVE_EVERY, _INVERT_EVERY, _MEMORY = 4, 32, 25  # steps, steps and observations
_SETTLED = 256  # steps, after which both are done half as often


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
    def start(cls, network: Model, *others: Model) -> "Optimiser":
        """For one model, or for one of each kind as one CRF, whose scores are the sum of theirs."""
        models = [network, *others]

        def times(factor: float) -> Parameters:
            return {name: table * np.float32(factor) for model in models for name, table in model.parameters.items()}

        strides = next((model.strides for model in models if isinstance(model, Network)), None)
        return cls(times(1), times(1), times(0), strides)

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
        """`begin_step`, and its end. Only copied recipes call this."""
        for update in self.begin_step(parts, rate, decay, span, pool):
            update.result()

    def begin_step(
        self, parts: Sequence[Parameters], rate: float, decay: float, span: float, pool: Executor
    ) -> list[Future[None]]:
        """Climb the sum of two batches' gradients. The average forgets over about `span` steps."""
        self.steps += 1
        rate *= min(1.0, self.steps / _WARM_UP)
        observing, inverting = (every * (1 + (self.steps > _SETTLED)) for every in (_OBSERVE_EVERY, _INVERT_EVERY))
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
            if self.steps % observing == 1:
                observe(gradient, factors, self.roots[name], 1 / min(self.steps // _OBSERVE_EVERY + 1, _MEMORY))
            if self.steps % (inverting if self.steps > inverting else observing) == 1:
                self.roots[name] = [inverse_root(factor) for factor in factors]
            rates = np.array([rate * _STEP_SIZE, rate * decay, max(1 / span, 1 / self.steps)], np.float32)
            direction = whitened(momentum, self.roots[name]).ravel()
            _move(direction, self.parameters[name].ravel(), self.averaged[name].ravel(), rates)

        return [pool.submit(update_table, table) for table in tables_of(self.parameters)]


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


def falling(done: float) -> float:
    """The rate's share of its peak. It holds for the first third of training, and then falls in a line."""
    return float(np.clip(1.6 * (1 - done), 0.03, 1))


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

    def backward(whole: Batch, seed: list[int], chunks: Bools, terms: _Awaited) -> float:
        with closing(terms):
            batch = some_chunks(whole, chunks)
            inputs = optimiser.parameters, batch.features, batch.shortlists
            passes: list[Pass | FactorisedPass] = []
            if "output" in optimiser.parameters:
                random = np.random.default_rng(seed)
                passes.append(Pass(*inputs, optimiser.strides, dropout, random, chunks, product=rounded_product))
            if "linear_output" in optimiser.parameters:
                passes.append(FactorisedPass(*inputs, product=rounded_product))
            scores = reduce(np.add, (forward.scores(batch.scored) for forward in passes))
            value, grad_scores = criterion(scores, batch)
            for forward in passes:
                for table, term in forward.backward(grad_scores, batch.scored):
                    terms.coming[table].set_result(term)
        return value / whole.states[:, :, 0].size

    def started(batch: Batch, number: int) -> tuple[list[Future[float]], Gradients]:
        size, seed = batch.features.shape[1], [optimiser.steps, number]
        owner = np.arange(size) * min(max(threads // 2, 1), size) // size
        parts = [_Awaited(tables_of(optimiser.parameters)) for _ in range(owner[-1] + 1)]
        running = [pool.submit(backward, batch, seed, owner == part, terms) for part, terms in enumerate(parts)]
        return running, Gradients(parts, optimiser.parameters)

    values: list[float] = []
    stream = iter(batches)
    pairs = ((batch, next(stream, batch)) for batch in stream)
    pair = next(pairs, None)
    while pair and np.isfinite(values[-2:]).all():
        running, gradients = zip(*(started(batch, number) for number, batch in enumerate(pair)))
        updates = optimiser.begin_step(gradients, rate_at(optimiser.steps), decay, span, pool)
        pair = next(pairs, None)  # made meanwhile
        wait(updates)
        values += [sum(part.result() for part in parts) for parts in running]
        for update in updates:
            update.result()
    return float(np.mean(values))


class _Awaited(Terms):
    """Those of a pass that is still running. A thread that has finished its own can start on the top tables."""

    def __init__(self, tables: Sequence[str]) -> None:
        self.coming = {table: Future[Term]() for table in tables}

    def __missing__(self, table: str) -> Term:
        return self.coming[table].result()

    def close(self) -> None:
        for term in self.coming.values():  # if the pass has failed, nothing may wait for the rest
            term.cancel()

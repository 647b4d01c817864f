"""Stochastic-gradient training of the tied-state part: Adam with weight decay, and an average of the weights."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from acrf.arrays import Floats
from acrf.compiled import kernel
from acrf.crf.batches import Batch
from acrf.crf.network import Parameters, Pass

Criterion = Callable[[Floats, Batch], tuple[float, Floats]]
_MOMENTUM, _MEMORY = 0.9, 0.99
_WARM_UP = 100  # steps


@dataclass
class Optimiser:
    """All that training needs to go on after an interruption."""

    parameters: Parameters
    averaged: Parameters
    momenta: Parameters
    squares: Parameters
    steps: int = 0

    @classmethod
    def start(cls, parameters: Parameters) -> "Optimiser":
        copies = ({name: values * np.float32(keep) for name, values in parameters.items()} for keep in (1, 1, 0, 0))
        return cls(*copies)  # type: ignore[arg-type]

    def step(self, parts: Sequence[Parameters], rate: float, decay: float, span: float, pool: Executor) -> None:
        """Climb the sum of two gradients. The average forgets over about `span` steps."""
        self.steps += 1
        rate *= min(1.0, self.steps / _WARM_UP)
        unbias = (1 - _MEMORY**self.steps) ** 0.5 / (1 - _MOMENTUM**self.steps)
        rates = np.array([rate * unbias, rate * decay, max(1 / span, 1 / self.steps)], np.float32)

        def update(name: str) -> None:
            tables = (*parts, self.parameters, self.averaged, self.momenta, self.squares)
            _adam(*(table[name].reshape(-1) for table in tables), rates)  # type: ignore[call-arg]

        list(pool.map(update, self.parameters))


@kernel
def _adam(
    first: Floats, second: Floats, values: Floats, averaged: Floats, momenta: Floats, squares: Floats, rates: Floats
) -> None:
    rate, shrink, blend = rates[0], rates[1], rates[2]
    for i in range(len(values)):
        gradient = first[i] + second[i] + np.float32(1e-12)  # keeps unused rows clear of denormals
        momenta[i] += np.float32(1 - _MOMENTUM) * (gradient - momenta[i])
        squares[i] += np.float32(1 - _MEMORY) * (gradient * gradient - squares[i])
        values[i] += rate * momenta[i] / (np.sqrt(squares[i]) + np.float32(1e-5)) - shrink * values[i]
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
) -> float:
    """A step for every two batches, which run side by side. Returns the criterion's mean over frames.

    It is always two, whatever the number of threads, so that the result does not depend on it.
    """

    def gradient(batch: Batch, part: int) -> tuple[float, Parameters]:
        random = np.random.default_rng([optimiser.steps, part])
        forward = Pass(optimiser.parameters, batch.features, batch.shortlists, dropout, random)
        value, by_scores = criterion(forward.scores, batch)
        return value / batch.features[:, :, 0].size, forward.gradients(by_scores)

    values: list[float] = []
    stream = iter(batches)
    pairs = ((batch, next(stream, batch)) for batch in stream)
    pair = next(pairs, None)
    while pair:
        running = pool.map(gradient, pair, range(2))
        pair = next(pairs, None)  # made while the gradients are computed
        results, parts = zip(*running)
        optimiser.step(parts, rate_at(optimiser.steps), decay, span, pool)
        values += results
    return float(np.mean(values))

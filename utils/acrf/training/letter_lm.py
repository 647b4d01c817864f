"""Training the language model over letters, by Adam with weight decay."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from acrf.arrays import Ints
from acrf.lang.letter_lm import BOUNDARY, LetterLm, Memory, fit_and_gradients
from acrf.network.sgd import falling

_UNITS = 256
_EPOCHS = 14
_MOST_LETTERS = 4_000_000  # in all epochs, which takes a minute or two
_LENGTH, _BATCH = 48, 24  # letters in a chunk, and chunks in a step
_RATE = 0.008
_WARM_UP = 30  # steps
_DECAY = 0.1
_DROPOUT = 0.3


def trained_letter_lm(sentences: Sequence[str]) -> LetterLm:
    """The sentences have single spaces between their words."""
    random = np.random.default_rng(0)
    model = LetterLm.initial({" "}.union(*sentences), _UNITS, random)
    steps = min(_EPOCHS * sum(map(len, sentences)), _MOST_LETTERS) // (_LENGTH * _BATCH) + 1
    tables, memory = model.tables, Memory.empty(model.tables, _BATCH)
    momenta, squares = ({name: np.zeros_like(table) for name, table in tables.items()} for _ in range(2))
    streams = [_endless(model, sentences, random) for _ in range(_BATCH)]
    symbols: Ints = np.full((1, _BATCH), BOUNDARY)
    for step in range(1, steps + 1):
        symbols = np.vstack([symbols[-1], np.transpose([list(islice(stream, _LENGTH)) for stream in streams])])
        kept = (random.random((_LENGTH, _BATCH, _UNITS), np.float32) >= _DROPOUT) / np.float32(1 - _DROPOUT)
        _, gradients, memory = fit_and_gradients(tables, symbols, memory, kept)
        rate = _RATE * falling(step / steps) * min(step / _WARM_UP, 1)
        for name, gradient in gradients.items():
            gradient += np.float32(1e-12)  # keeps the rows of rare letters clear of denormals
            momenta[name] += 0.1 * (gradient - momenta[name])
            squares[name] += max(0.01, 1 / step) * (gradient**2 - squares[name])
            tables[name] += rate * (momenta[name] / np.sqrt(squares[name] + 1e-8) - _DECAY * tables[name])
    return model


def _endless(model: LetterLm, sentences: Sequence[str], random: np.random.Generator) -> Iterator[int]:
    while True:
        yield from model.symbols(sentences[int(random.integers(len(sentences)))] + " ")
        yield BOUNDARY

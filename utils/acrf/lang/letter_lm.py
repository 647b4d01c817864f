"""A small neural language model over letters: one LSTM layer (Hochreiter and Schmidhuber 1997).

It reads spellings, so it sees what words and their parts have in common, which an n-gram model of a small text cannot.
Arrays are (time, batch, values), and the gates lie in the order input, forget, output, candidate.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.compiled import fast_exp, inlined, kernel_in_place

BOUNDARY, UNKNOWN = 0, 1  # the symbols before the letters. A boundary starts and ends a sentence, and clears the memory
Tables = dict[str, Floats]


@dataclass(frozen=True)
class LetterLm:
    letters: Ints  # their code points. A space ends each word
    tables: Tables  # input (symbols, gates), recurrent (units, gates), output (units, symbols) and bias (symbols,)
    share: float = 0.0  # of a lattice's language model scores
    spared: list[str] = field(default_factory=list)  # words added since, whose strange spelling must not hide them

    @classmethod
    def initial(cls, letters: Iterable[str], units: int, random: np.random.Generator) -> "LetterLm":
        codes = np.array(sorted(map(ord, set(letters))), np.int32)
        symbols = len(codes) + 2
        tables = {
            "input": random.normal(0, 0.3, (symbols, 4 * units)),
            "recurrent": random.normal(0, 0.5 / units**0.5, (units, 4 * units)),
            "output": random.normal(0, 0.5 / units**0.5, (units, symbols)),
            "bias": np.zeros(symbols),
        }
        return cls(codes, {name: table.astype(np.float32) for name, table in tables.items()})

    @cached_property
    def _symbols(self) -> dict[str, int]:
        return {chr(code): symbol for symbol, code in enumerate(self.letters.tolist(), 2)}

    def symbols(self, text: str) -> list[int]:
        return [self._symbols.get(letter, UNKNOWN) for letter in text]


class Memory(NamedTuple):
    hidden: Floats  # (batch, units)
    cells: Floats

    @classmethod
    def empty(cls, tables: Tables, batch: int) -> "Memory":
        return cls(*np.zeros((2, batch, len(tables["recurrent"])), np.float32))


class Histories:
    """A tree of the letters so far, in which each history is computed once. Number 0 is a sentence's start."""

    def __init__(self, model: LetterLm) -> None:
        self._tables = model.tables
        self._children: dict[tuple[int, int], int] = {}
        self._memories: list[Memory] = []
        self._log_probs: list[Floats] = []
        self._add(Memory.empty(model.tables, 1), BOUNDARY)

    def follow(self, history: int, symbols: Sequence[int]) -> tuple[int, float]:
        """The history after those symbols, and their log probability."""
        total = 0.0
        for symbol in symbols:
            total += float(self._log_probs[history][symbol])
            if (history, symbol) not in self._children:
                self._children[history, symbol] = self._add(self._memories[history], symbol)
            history = self._children[history, symbol]
        return history, total

    def _add(self, before: Memory, symbol: int) -> int:
        after = Memory(np.empty_like(before.hidden), np.empty_like(before.cells))
        _step(before.hidden @ self._tables["recurrent"] + self._tables["input"][symbol], before.cells, *after)
        self._memories.append(after)
        self._log_probs.append(_log_softmax(after.hidden[0] @ self._tables["output"] + self._tables["bias"]))
        return len(self._memories) - 1


def fit_and_gradients(tables: Tables, symbols: Ints, memory: Memory, kept: Floats) -> tuple[float, Tables, Memory]:
    """The summed log probability of all rows of `symbols` but the first, its gradients, and the memory at the end.

    `kept` multiplies what the output reads, for dropout. No gradient goes back into the `memory` at the start.
    """
    inputs, targets = symbols[:-1], symbols[1:].ravel()
    goes_on = (inputs != BOUNDARY).astype(np.float32)[:, :, None]
    gates = tables["input"][inputs]
    hidden, cells, earlier_hidden, earlier_cells = np.empty((4, *kept.shape), np.float32)
    for t in range(len(inputs)):
        earlier_hidden[t], earlier_cells[t] = memory.hidden * goes_on[t], memory.cells * goes_on[t]
        gates[t] += earlier_hidden[t] @ tables["recurrent"]
        _step(gates[t], earlier_cells[t], hidden[t], cells[t])
        memory = Memory(hidden[t], cells[t])
    read = (hidden * kept).reshape(len(targets), -1)
    log_probs = _log_softmax(read @ tables["output"] + tables["bias"])
    grad_scores = -np.exp(log_probs)
    grad_scores[np.arange(len(targets)), targets] += 1

    grad_hidden = (grad_scores @ tables["output"].T).reshape(kept.shape) * kept
    backward = np.ascontiguousarray(tables["recurrent"].T)
    later = Memory.empty(tables, inputs.shape[1])
    for t in reversed(range(len(inputs))):
        _step_backward(gates[t], earlier_cells[t], cells[t], grad_hidden[t] + later.hidden, later.cells)
        later = Memory(gates[t] @ backward * goes_on[t], later.cells * goes_on[t])
    grad_gates = gates.reshape(len(targets), -1)
    gradients = {
        "input": (np.arange(len(tables["input"]))[:, None] == inputs.ravel()).astype(np.float32) @ grad_gates,
        "recurrent": earlier_hidden.reshape(len(targets), -1).T @ grad_gates,
        "output": read.T @ grad_scores,
        "bias": grad_scores.sum(axis=0),
    }
    return float(log_probs[np.arange(len(targets)), targets].sum(dtype=float)), gradients, memory


def _log_softmax(scores: Floats) -> Floats:
    scores = scores - scores.max(axis=-1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(axis=-1, keepdims=True))


@inlined
def _sigmoid(x: np.float32) -> np.float32:
    return np.float32(1) / (np.float32(1) + fast_exp(min(-x, np.float32(30))))


@inlined
def _tanh(x: np.float32) -> np.float32:
    return np.float32(2) * _sigmoid(x + x) - np.float32(1)


@kernel_in_place
def _step(gates: Floats, earlier_cells: Floats, hidden: Floats, cells: Floats) -> None:
    """The `gates` come as sums, and are left squashed."""
    units = hidden.shape[1]
    for b in range(len(hidden)):
        row = gates[b]
        opened, candidates = row[: 3 * units], row[3 * units :]
        for i in range(len(opened)):
            opened[i] = _sigmoid(opened[i])
        for i in range(units):
            candidates[i] = _tanh(candidates[i])
        forget, output = row[units : 2 * units], row[2 * units : 3 * units]
        for i in range(units):
            cells[b, i] = forget[i] * earlier_cells[b, i] + row[i] * candidates[i]
        for i in range(units):
            hidden[b, i] = output[i] * _tanh(cells[b, i])


@kernel_in_place
def _step_backward(
    gates: Floats, earlier_cells: Floats, cells: Floats, grad_hidden: Floats, grad_cells: Floats
) -> None:
    """The `gates` become the gradients of their sums, and `grad_cells` those of the earlier cells."""
    units, one = cells.shape[1], np.float32(1)
    for b in range(len(cells)):
        row = gates[b]
        inputs, forgets, outputs, candidates = row[:units], row[units:], row[2 * units :], row[3 * units :]
        for i in range(units):
            let_in, forget, output, candidate = inputs[i], forgets[i], outputs[i], candidates[i]
            squashed = _tanh(cells[b, i])
            grad_cell = grad_cells[b, i] + grad_hidden[b, i] * output * (one - squashed * squashed)
            inputs[i] = grad_cell * candidate * let_in * (one - let_in)
            forgets[i] = grad_cell * earlier_cells[b, i] * forget * (one - forget)
            outputs[i] = grad_hidden[b, i] * squashed * output * (one - output)
            candidates[i] = grad_cell * let_in * (one - candidate * candidate)
            grad_cells[b, i] = grad_cell * forget

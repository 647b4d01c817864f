"""Exact forward-backward over a graph of HMMs, for a batch of equally long sequences at once.

The batch is the innermost axis of every array, so each step over an arc is one vector operation.
"""

from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.compiled import kernel_as_written
from acrf.lang.hmm import POSITIONS
from acrf.lang.triphone_graph import TriphoneGraph


class StateGraph(NamedTuple):
    """HMMs joined at nodes. Weights are probabilities, not logarithms."""

    nodes: int
    states: Ints  # (hmms, positions)
    transitions: Floats  # (hmms, positions, 2) staying and leaving
    entries: Ints  # (n, 2) node and HMM
    exits: Ints  # (m, 2) HMM and node
    exit_weights: Floats
    open_ended: bool  # paths start and stop anywhere; otherwise they run from the first node to the last


def bind(graph: TriphoneGraph, states: Ints, transitions: Floats, open_ended: bool = False) -> StateGraph:
    """Give the arcs their states (arcs, positions), and merge HMMs wherever that changes no path's weight."""
    ways_in: dict[tuple, list[int]] = {}
    columns = (graph.triphones[:, 1], graph.source, graph.target, graph.weight)
    for hmm, phone, source, target, weight in zip(states.tolist(), *(column.tolist() for column in columns)):
        ways_in.setdefault((phone, tuple(hmm), target, weight), []).append(source)
    ways_out: dict[tuple, list[tuple[int, float]]] = {}
    for (phone, hmm, target, weight), sources in ways_in.items():
        ways_out.setdefault((phone, hmm, tuple(sorted(sources))), []).append((target, weight))
    exits = [(h, node, weight) for h, ways in enumerate(ways_out.values()) for node, weight in ways]
    return StateGraph(
        graph.nodes,
        np.array([hmm for _, hmm, _ in ways_out], np.int32),
        np.exp(transitions[[phone for phone, _, _ in ways_out]]),
        np.array([(node, h) for h, (_, _, sources) in enumerate(ways_out) for node in sources], np.int32),
        np.array([way[:2] for way in exits], np.int32),
        np.exp([way[2] for way in exits]),
        open_ended,
    )


def forward_backward(graph: StateGraph, scores: Floats) -> tuple[Floats, Floats]:
    """State posteriors and log partition functions (batch,) for `scores` (frames, states, batch).

    Works in the precision of `scores`. A sequence with no path, or none that this precision can hold, gets
    posteriors of zero and a log partition function of -inf. Use float64 for a transcript's graph.
    """
    kind = scores.dtype
    peaks = scores.max(axis=1, keepdims=True)
    # In an open graph, a floor keeps the sums clear of denormals at no real cost in accuracy.
    floor = kind.type(1e-20 if graph.open_ended else 0)
    likelihoods = np.exp(np.maximum(scores - peaks, -30 if graph.open_ended else -500))
    alpha = np.empty((len(scores) + 1, len(graph.states), POSITIONS, scores.shape[2]), kind)
    totals = np.empty((len(scores) + 1, scores.shape[2]), kind)
    posteriors = np.zeros_like(scores)
    arrays = graph._replace(transitions=graph.transitions.astype(kind), exit_weights=graph.exit_weights.astype(kind))
    _forward(arrays, likelihoods, floor, alpha, totals)
    _backward(arrays, likelihoods, floor, alpha, totals, posteriors)
    with np.errstate(divide="ignore", invalid="ignore"):
        posteriors /= posteriors.sum(axis=1, keepdims=True)
        log_partition = np.log(totals).sum(axis=0, dtype=np.float64) + peaks.sum(axis=(0, 1), dtype=np.float64)
    failed = ~(np.isfinite(log_partition) & np.isfinite(posteriors).all(axis=(0, 1)))
    posteriors[:, :, failed], log_partition[failed] = 0, -np.inf
    return posteriors, log_partition


@kernel_as_written
def _forward(graph: StateGraph, likelihoods: Floats, floor: float, alpha: Floats, totals: Floats) -> None:
    """alpha[t + 1] is the forward mass after frame t, divided by the totals of the frames before t."""
    frames, _, batch = likelihoods.shape
    states, moves, entries, exits = graph.states, graph.transitions, graph.entries, graph.exits
    at_node = np.zeros((graph.nodes, batch), alpha.dtype)
    entering = np.zeros((len(states), batch), alpha.dtype)
    scale, total = np.ones(batch, alpha.dtype), np.ones(batch, alpha.dtype)
    alpha[0] = 1 / (POSITIONS * len(states)) if graph.open_ended else 0
    for t in range(frames + 1):
        before = alpha[t]
        at_node[:] = 0
        for arc in range(len(exits)):
            hmm, node = exits[arc, 0], exits[arc, 1]
            weight = graph.exit_weights[arc] * moves[hmm, 2, 1]
            for b in range(batch):
                at_node[node, b] += weight * before[hmm, 2, b]
        if t == 0 and not graph.open_ended:
            at_node[0] = 1
        if t == frames:
            break
        entering[:] = 0
        for arc in range(len(entries)):
            node, hmm = entries[arc, 0], entries[arc, 1]
            for b in range(batch):
                entering[hmm, b] += at_node[node, b]
        after, emit = alpha[t + 1], likelihoods[t]
        total[:] = 0
        for hmm in range(len(states)):
            state, stay = states[hmm, 0], moves[hmm, 0, 0]
            for b in range(batch):
                mass = (entering[hmm, b] + stay * before[hmm, 0, b]) * scale[b] * emit[state, b] + floor
                after[hmm, 0, b] = mass
                total[b] += mass
            for k in range(1, POSITIONS):
                state, stay, enter = states[hmm, k], moves[hmm, k, 0], moves[hmm, k - 1, 1]
                for b in range(batch):
                    mass = (enter * before[hmm, k - 1, b] + stay * before[hmm, k, b]) * scale[b]
                    after[hmm, k, b] = mass = mass * emit[state, b] + floor
                    total[b] += mass
        for b in range(batch):
            totals[t, b], scale[b] = total[b], 1 / total[b]
    for b in range(batch):
        totals[frames, b] = 1 if graph.open_ended else at_node[graph.nodes - 1, b] * scale[b]


@kernel_as_written
def _backward(
    graph: StateGraph, likelihoods: Floats, floor: float, alpha: Floats, totals: Floats, posteriors: Floats
) -> None:
    """Add alpha * beta to `posteriors`, which the caller normalises frame by frame."""
    frames, _, batch = likelihoods.shape
    states, moves, entries, exits = graph.states, graph.transitions, graph.entries, graph.exits
    at_node = np.zeros((graph.nodes, batch), alpha.dtype)
    leaving = np.zeros((len(states), batch), alpha.dtype)
    ahead = np.zeros((len(states), POSITIONS, batch), alpha.dtype)  # beta times the next frame's likelihood
    scale, beta = np.ones(batch, alpha.dtype), np.ones(batch, alpha.dtype)
    for t in range(frames - 1, -1, -1):
        at_node[:] = 0
        for arc in range(len(entries)):
            node, hmm = entries[arc, 0], entries[arc, 1]
            for b in range(batch):
                at_node[node, b] += ahead[hmm, 0, b]
        if t == frames - 1 and not graph.open_ended:
            at_node[graph.nodes - 1] = 1
        leaving[:] = 0
        for arc in range(len(exits)):
            hmm, node, weight = exits[arc, 0], exits[arc, 1], graph.exit_weights[arc]
            for b in range(batch):
                leaving[hmm, b] += weight * at_node[node, b]
        for b in range(batch):
            scale[b] = 1 / totals[t, b]
        forward, emit, posterior = alpha[t + 1], likelihoods[t], posteriors[t]
        extra = alpha.dtype.type(1) if graph.open_ended and t == frames - 1 else floor
        for hmm in range(len(states)):
            for k in range(POSITIONS):
                state, stay, leave = states[hmm, k], moves[hmm, k, 0], moves[hmm, k, 1]
                if k < POSITIONS - 1:
                    for b in range(batch):
                        beta[b] = (stay * ahead[hmm, k, b] + leave * ahead[hmm, k + 1, b] + extra) * scale[b]
                else:
                    for b in range(batch):
                        beta[b] = (stay * ahead[hmm, k, b] + leave * leaving[hmm, b] + extra) * scale[b]
                for b in range(batch):
                    posterior[state, b] += forward[hmm, k, b] * beta[b]
                    ahead[hmm, k, b] = beta[b] * emit[state, b]

"""Sums over phone sequences at 30 ms frames: the denominator and the numerator of sequence training.

At that rate a phone may last one frame. It is in any of its three states at each frame, and never goes back to an
earlier one. Every such path has the same weight, apart from the language model's. Chunks start and end anywhere.
"""

from typing import NamedTuple

import numpy as np

from acrf import lanes
from acrf.arrays import Floats, Ints, aligned_zeros, offsets_of
from acrf.compiled import kernel
from acrf.lanes import LANES
from acrf.lang.hmm import POSITIONS, Hmm

_FLOOR = 1e-20  # of a state's mass, which keeps the sums clear of denormals
_RANGE = 25.0  # by which a state's score may lie below the frame's best


class Denominator(NamedTuple):
    """An n-gram of phones, with an HMM for each in context. A node is a history, and weights are probabilities."""

    states: Ints  # (hmms, positions)
    targets: Ints  # (hmms,) the node that each leads to
    first_entry: Ints  # (hmms + 1,) ranges of the next two
    sources: Ints  # nodes
    weights: Floats
    starts: Floats  # (nodes,) how often each history occurs
    leak: float  # the probability of forgetting the history at a frame, so that no sequence is impossible

    @classmethod
    def of(cls, phones: Ints, hmm: Hmm, long_histories: int, leak: float) -> "Denominator":
        """A sequence's unsmoothed trigram, with a 4-gram after its commonest histories (Povey and others 2016)."""
        phones = phones.astype(np.int64)
        left, right = np.roll(phones, 1), np.roll(phones, -1)
        pairs = left * hmm.phones + phones
        triples = (np.roll(phones, 2) + 1) * hmm.phones**2 + pairs
        _, kinds, counts = np.unique(triples, return_inverse=True, return_counts=True)
        is_common = np.isin(kinds, np.argsort(-counts, kind="stable")[:long_histories])
        _, source, visits = np.unique(np.where(is_common, triples, pairs), return_inverse=True, return_counts=True)
        rows = np.column_stack([np.roll(source, -1), hmm.tying[left, phones, right]])
        hmms, hmm_of = np.unique(rows, axis=0, return_inverse=True)
        entries, uses = np.unique(hmm_of.ravel() * len(visits) + source, return_counts=True)
        entered, sources = np.divmod(entries, len(visits))
        return cls(
            states=np.ascontiguousarray(hmms[:, 1:], np.int32),
            targets=hmms[:, 0].astype(np.int32),
            first_entry=offsets_of(np.bincount(entered)).astype(np.int32),
            sources=sources.astype(np.int32),
            weights=(uses / visits[sources]).astype(np.float32),
            starts=(visits / visits.sum()).astype(np.float32),
            leak=leak,
        )


def denominator_sums(graph: Denominator, scores: Floats) -> tuple[Floats, Floats]:
    """State posteriors, shaped like `scores` (frames, chunks, states), and each chunk's log partition function."""
    frames, chunks, states = scores.shape
    posteriors = np.empty(scores.shape, np.float32)
    partitions = np.empty(chunks)
    likelihoods = aligned_zeros((frames, states, LANES))
    alpha = aligned_zeros((frames + 1, len(graph.states), POSITIONS, LANES))
    for first in range(0, chunks, LANES):
        peaks = _into_lanes(scores, first, likelihoods)
        scales = _forward(graph, likelihoods, alpha)
        _backward(graph, likelihoods, alpha, scales, first, posteriors)
        partitions[first : first + LANES] = (peaks - np.log(scales[1:])).sum(axis=0, dtype=float)[: chunks - first]
    return posteriors, partitions


@kernel
def _into_lanes(scores: Floats, first: int, likelihoods: Floats) -> Floats:
    """Fill `likelihoods` with a lane for each chunk from `first` on, relative to each frame's peak. Returns those."""
    frames, chunks, states = scores.shape
    peaks = np.empty((frames, LANES), np.float32)
    for t in range(frames):
        frame = likelihoods[t]
        for lane in range(LANES):
            row = scores[t, min(first + lane, chunks - 1)]
            for state in range(states):
                frame[state, lane] = row[state]
        peak = lanes.load(frame, 0)
        for state in range(states):
            peak = lanes.maximum(peak, lanes.load(frame, state * LANES))
        lanes.store(peaks, t * LANES, peak)
        for state in range(states):
            below = lanes.maximum(lanes.load(frame, state * LANES) - peak, lanes.constant(-_RANGE))
            lanes.store(frame, state * LANES, lanes.exp(below))
    return peaks


@kernel
def _forward(graph: Denominator, likelihoods: Floats, alpha: Floats) -> Floats:
    """alpha[t + 1] is the mass after frame t. Row t of the result is what makes alpha[t] sum to one."""
    frames = len(likelihoods)
    scales = np.ones((frames + 1, LANES), np.float32)
    at_node = np.empty((len(graph.starts), LANES), np.float32)
    arriving = np.zeros_like(at_node)
    floor = lanes.constant(_FLOOR)
    for t in range(frames):
        before, after, emitted = alpha[t], alpha[t + 1], likelihoods[t]
        scale = lanes.load(scales, t * LANES)
        fresh = np.float32(graph.leak if t else 1.0)
        for node in range(len(graph.starts)):
            mass = lanes.load(arriving, node * LANES) * scale + lanes.constant(fresh * graph.starts[node])
            lanes.store(at_node, node * LANES, mass)
            lanes.store(arriving, node * LANES, lanes.constant(0.0))
        total = lanes.constant(0.0)
        for hmm in range(len(graph.states)):
            reaching = floor
            for entry in range(graph.first_entry[hmm], graph.first_entry[hmm + 1]):
                reaching += lanes.repeat(graph.weights, entry) * lanes.load(at_node, graph.sources[entry] * LANES)
            within = lanes.constant(0.0)
            for position in range(POSITIONS):
                at = (hmm * POSITIONS + position) * LANES
                reaching += lanes.load(before, at) * scale
                mass = reaching * lanes.load(emitted, graph.states[hmm, position] * LANES)
                lanes.store(after, at, mass)
                within += mass
            at = graph.targets[hmm] * LANES
            lanes.store(arriving, at, lanes.load(arriving, at) + within)
            total += within
        lanes.store(scales, (t + 1) * LANES, lanes.constant(1.0) / total)
    return scales


@kernel
def _backward(
    graph: Denominator, likelihoods: Floats, alpha: Floats, scales: Floats, first: int, posteriors: Floats
) -> None:
    """Fill the `posteriors` of the chunks from `first` on."""
    frames, states, _ = likelihoods.shape
    ahead = np.zeros((len(graph.states), POSITIONS, LANES), np.float32)  # beta times the likelihood, a frame later
    at_node = np.empty((len(graph.starts), LANES), np.float32)
    leaving = np.zeros_like(at_node)
    occupancy = np.empty((states, LANES), np.float32)
    for t in range(frames - 1, -1, -1):
        forward, emitted = alpha[t + 1], likelihoods[t]
        scale = lanes.load(scales, (t + 1) * LANES)
        anywhere = lanes.constant(1.0 if t == frames - 1 else _FLOOR)
        for node in range(len(graph.starts)):
            anywhere += lanes.constant(graph.leak * graph.starts[node]) * lanes.load(leaving, node * LANES)
        at_node, leaving = leaving, at_node
        leaving[:] = 0
        occupancy[:] = 0
        for hmm in range(len(graph.states)):
            onward = lanes.load(at_node, graph.targets[hmm] * LANES) + anywhere
            within = lanes.constant(0.0)
            for position in range(POSITIONS - 1, -1, -1):
                at = (hmm * POSITIONS + position) * LANES
                state = graph.states[hmm, position] * LANES
                onward += lanes.load(ahead, at)
                beta = onward * scale
                lanes.store(occupancy, state, lanes.load(occupancy, state) + lanes.load(forward, at) * beta)
                mass = beta * lanes.load(emitted, state)
                lanes.store(ahead, at, mass)
                within += mass
            for entry in range(graph.first_entry[hmm], graph.first_entry[hmm + 1]):
                at = graph.sources[entry] * LANES
                lanes.store(leaving, at, lanes.load(leaving, at) + lanes.repeat(graph.weights, entry) * within)
        for lane in range(min(LANES, posteriors.shape[1] - first)):
            row = posteriors[t, first + lane]
            for state in range(states):
                row[state] = occupancy[state, lane]


class Numerator(NamedTuple):
    """The phones of one chunk, in order, each with the frames at which it may be."""

    states: Ints  # (phones, positions); -1 for one that lies outside the chunk
    allowed: Ints  # (phones, 2) the first frame, and one past the last

    @classmethod
    def of(cls, aligned: Ints, positions: Ints, times: Ints, tolerance: int) -> "Numerator":
        """From an alignment's states at 10 ms. A phone may be at those `times` that are within `tolerance` of it."""
        position = positions[aligned]
        is_first = np.diff(position, prepend=POSITIONS) < 0
        edges = np.append(np.flatnonzero(is_first), len(aligned))
        states = np.full((len(edges) - 1, POSITIONS), -1, np.int32)
        states[np.cumsum(is_first) - 1, position] = aligned
        allowed = np.searchsorted(times, np.column_stack([edges[:-1] - tolerance, edges[1:] + tolerance]))
        kept = _with_room(allowed, len(times))
        return cls(states[kept], allowed[kept])


def _with_room(allowed: Ints, frames: int) -> list[int]:
    """The phones that can each have a frame. A faster copy of speech may have more phones than frames."""
    kept = []
    free = 0  # the first frame that the phones so far can do without
    for phone, (first, stop) in enumerate(allowed.tolist()):
        earliest = max(first, free) if first else 0  # a path may start in any phone that the first frame allows
        if earliest < stop or stop == frames:  # and it need not reach the last ones
            kept.append(phone)
            free = earliest + 1
    return kept


@kernel
def add_numerator(chunk: Numerator, scores: Floats, column: int, posteriors: Floats) -> float:
    """Add the state posteriors of a column of `scores` (frames, chunks, states). Returns its paths' log sum."""
    frames, phones = len(scores), len(chunk.states)
    emitted = np.zeros((frames, phones, POSITIONS))
    alpha = np.zeros((frames + 1, phones, POSITIONS))
    log_sum = 0.0
    for t in range(frames):
        passing = 0.0  # from the phone before
        total = 0.0
        for phone in range(phones):
            reaching = passing if t else 1.0
            passing = 0.0
            for position in range(POSITIONS):
                state = chunk.states[phone, position]
                reaching += alpha[t, phone, position]
                passing += alpha[t, phone, position]
                if state >= 0 and chunk.allowed[phone, 0] <= t < chunk.allowed[phone, 1]:
                    emitted[t, phone, position] = np.exp(np.float64(scores[t, column, state]))
                    alpha[t + 1, phone, position] = reaching * emitted[t, phone, position]
                    total += alpha[t + 1, phone, position]
        for phone in range(phones):
            for position in range(POSITIONS):
                alpha[t + 1, phone, position] /= total
                emitted[t, phone, position] /= total
        log_sum += np.log(total)
    ahead = np.zeros((phones, POSITIONS))
    for t in range(frames - 1, -1, -1):
        passing = 0.0  # to the phone after
        for phone in range(phones - 1, -1, -1):
            beta = passing if t < frames - 1 else 1.0
            passing = 0.0
            for position in range(POSITIONS - 1, -1, -1):
                beta += ahead[phone, position]
                passing += ahead[phone, position]
                ahead[phone, position] = beta * emitted[t, phone, position]
                if emitted[t, phone, position]:
                    posteriors[t, column, chunk.states[phone, position]] += alpha[t + 1, phone, position] * beta
    return log_sum

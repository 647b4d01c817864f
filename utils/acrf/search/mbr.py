"""Minimum Bayes risk decoding and confusion networks (Xu, Povey, Mangu and Zhu 2011).

The hypothesis is laid out as slots, with an empty slot between any two words. The lattice is aligned to it,
each slot takes its most probable word, and that repeats until nothing changes.
"""

from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.compiled import kernel, kernel_in_place
from acrf.search.lattice import Lattice

_BAND = 12  # a lattice node is aligned to at most this many slots either side of its own time
_FAR = 1e9
_TIE_BREAK = 1e-5  # makes a word prefer an empty slot to no slot
_MOST_ROUNDS = 8


class Consensus(NamedTuple):
    words: Ints
    posteriors: Floats  # of each word, in its slot
    ends: Floats  # frames: roughly where each word ends
    rivals: Ints  # the likeliest other word in each slot, or NO_WORD
    rival_posteriors: Floats


def minimum_risk(lattice: Lattice, scores: Floats, improve: bool = True) -> Consensus:
    """The words with the least expected edit distance to the lattice's paths, which `scores` weighs.

    Without `improve`, the words stay those of the best path and only gain their posteriors.
    """
    path = lattice.best_path(scores)
    path = path[lattice.word[path] >= 0]
    return _consensus(lattice, scores, lattice.word[path], lattice.times[lattice.target[path]].astype(float), improve)


def posteriors_under(lattice: Lattice, scores: Floats, chosen: Consensus) -> Floats:
    """Of words that were chosen under other scores."""
    return _consensus(lattice, scores, chosen.words, chosen.ends, False).posteriors


def _consensus(lattice: Lattice, scores: Floats, start: Ints, ends: Floats, improve: bool) -> Consensus:
    forward, _ = lattice.sweep(scores, summed=True)
    shares = np.exp(forward[lattice.source] + scores - forward[lattice.target])
    vocabulary, labels = np.unique(np.concatenate([lattice.word, start, [-1]]), return_inverse=True)
    words = np.searchsorted(vocabulary, start)  # label 0 is "no word"
    for _ in range(_MOST_ROUNDS):
        slots = np.zeros(2 * len(words) + 2, np.int64)  # place 0 stands before the first slot
        slots[2::2] = words
        centres = 2 * np.searchsorted(ends, lattice.times, side="right") + 1
        centres[0], centres[-1] = 0, len(slots) - 1
        mass = np.zeros((len(slots), len(vocabulary)))
        _align(lattice.source, lattice.target, labels, shares, slots, np.maximum(centres - _BAND, 0), mass)
        winners = mass.argmax(axis=1) if improve else slots
        filled = np.flatnonzero(winners)
        settled = np.array_equal(winners[filled], words)
        ends = np.interp(filled, 2 * np.arange(len(words) + 2), [0, *ends, lattice.times[-1]])
        words = winners[filled]
        if settled:
            break
    posteriors, mass[filled, words] = np.minimum(mass[filled, words], 1.0), 0
    return Consensus(
        vocabulary[words], posteriors, ends, vocabulary[mass[filled].argmax(axis=1)], mass[filled].max(axis=1)
    )


@kernel_in_place
def _cross_arc(before: Floats, low: int, high: int, label: int, slots: Ints, cost: Floats, move: Ints) -> None:
    """Edit distances to slots low .. high after one arc, from those at its source, which start at `low`."""
    insertion = 1 + _TIE_BREAK if label else 0.0
    for q in range(low, high):
        at = q - low
        best, choice = (before[at] if at < len(before) else _FAR) + insertion, 1
        if at:
            matched = (before[at - 1] if at <= len(before) else _FAR) + (label != slots[q])
            if matched <= best:
                best, choice = matched, 0
            if cost[q - 1] + (slots[q] != 0) < best:
                best, choice = cost[q - 1] + (slots[q] != 0), 2
        cost[q], move[q] = best, choice


@kernel
def _align(source: Ints, target: Ints, labels: Ints, shares: Floats, slots: Ints, lows: Ints, mass: Floats) -> None:
    """Add to mass[slot, label] the posterior probability that the label is aligned to the slot."""
    width = 2 * _BAND + 1
    risk, flow = np.zeros((len(lows), width)), np.zeros((len(lows), width))
    cost, through, move = np.empty(len(slots)), np.zeros(len(slots)), np.empty(len(slots), np.int64)
    for q in range(1, min(width, len(slots))):
        risk[0, q] = risk[0, q - 1] + (slots[q] != 0)
    for arc in range(len(source)):
        a, b = source[arc], target[arc]
        high = min(lows[b] + width, len(slots))
        _cross_arc(risk[a], lows[a], high, labels[arc], slots, cost, move)
        for q in range(lows[b], high):
            risk[b, q - lows[b]] += shares[arc] * cost[q]
    flow[-1, len(slots) - 1 - lows[-1]] = 1.0
    for arc in range(len(source) - 1, -1, -1):
        a, b = source[arc], target[arc]
        high = min(lows[b] + width, len(slots))
        _cross_arc(risk[a], lows[a], high, labels[arc], slots, cost, move)
        for q in range(high - 1, lows[a] - 1, -1):
            amount = through[q] + (shares[arc] * flow[b, q - lows[b]] if q >= lows[b] else 0.0)
            through[q] = 0.0
            if amount == 0.0:
                continue
            if move[q] == 0:
                flow[a, q - 1 - lows[a]] += amount
                mass[q, labels[arc]] += amount
            elif move[q] == 1:
                flow[a, q - lows[a]] += amount
            else:
                through[q - 1] += amount
                mass[q, 0] += amount
    passed = 0.0
    for q in range(min(width, len(slots)) - 1, 0, -1):
        passed += flow[0, q]
        mass[q, 0] += passed

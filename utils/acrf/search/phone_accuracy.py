"""The minimum phone error criterion on a lattice (Povey 2003; Hifny's MPE paper, eq. 11)."""

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.compiled import kernel
from acrf.lang.hmm import SILENCE, phone_segments
from acrf.search.lattice import Lattice


def arc_accuracies(lattice: Lattice, alignment: Ints) -> Floats:
    """Povey's approximation: 1 for a correct phone, 0 for a substitution, -1 for an insertion, by overlap."""
    phones, boundaries = phone_segments(alignment)
    start, end = lattice.times[lattice.source], lattice.times[lattice.target]
    first = np.searchsorted(boundaries, start, side="right") - 1
    return _overlap_accuracies(lattice.triphones[:, 1].astype(np.int64), start, end, first, phones, boundaries)


def expected_accuracy(lattice: Lattice, scores: Floats, accuracies: Floats) -> tuple[float, Floats]:
    """The accuracy averaged over all paths, and its derivative by each arc's score."""
    forward, backward = lattice.sweep(scores, summed=True)
    source, target, nodes = lattice.source, lattice.target, len(lattice.times)
    before = _averages(source, target, np.exp(forward[source] + scores - forward[target]), accuracies, nodes)
    shares = np.exp(backward[target] + scores - backward[source])
    after = _averages(target[::-1].copy(), source[::-1].copy(), shares[::-1].copy(), accuracies[::-1].copy(), nodes)
    posteriors = np.exp(forward[source] + scores + backward[target] - forward[-1])
    return float(before[-1]), posteriors * (before[source] + accuracies + after[target] - before[-1])


@kernel
def _overlap_accuracies(phone: Ints, start: Ints, end: Ints, first: Ints, phones: Ints, boundaries: Ints) -> Floats:
    accuracies = np.zeros(len(phone))
    for arc in range(len(phone)):
        if phone[arc] == SILENCE:
            continue
        best, at = -1.0, first[arc]
        while at < len(phones) and boundaries[at] < end[arc]:
            shared = min(end[arc], boundaries[at + 1]) - max(start[arc], boundaries[at])
            if phones[at] != SILENCE:
                overlap = shared / (boundaries[at + 1] - boundaries[at])
                best = max(best, -1 + overlap * (2 if phones[at] == phone[arc] else 1))
            at += 1
        accuracies[arc] = best
    return accuracies


@kernel
def _averages(source: Ints, target: Ints, shares: Floats, values: Floats, nodes: int) -> Floats:
    """The mean summed value of the paths into each node, given each arc's share of its target's mass."""
    averages = np.zeros(nodes)
    for arc in range(len(source)):
        averages[target[arc]] += shares[arc] * (averages[source[arc]] + values[arc])
    return averages

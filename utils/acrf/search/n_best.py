"""The best distinct word sequences of a lattice."""

import heapq

import numpy as np

from acrf.arrays import Floats, offsets_of
from acrf.search.lattice import Lattice


def n_best(lattice: Lattice, scores: Floats, count: int) -> list[tuple[tuple[int, ...], float]]:
    """Word sequences with their best path's score, best first, by A* search with an exact estimate."""
    backward = lattice.sweep(scores, summed=False)[1].tolist()
    order = np.argsort(lattice.source, kind="stable")
    first = offsets_of(np.bincount(lattice.source, minlength=len(backward))).tolist()
    arcs = list(zip(lattice.target[order].tolist(), lattice.word[order].tolist(), scores[order].tolist()))
    queue: list[tuple[float, int, tuple[int, ...]]] = [(-backward[0], 0, ())]
    seen, found = set(), list[tuple[tuple[int, ...], float]]()
    while queue and len(found) < count:
        cost, node, words = heapq.heappop(queue)
        if (node, words) in seen:
            continue
        seen.add((node, words))
        if node == len(backward) - 1:
            found.append((words, -cost))
        for target, word, score in arcs[first[node] : first[node + 1]]:
            loss = backward[node] - score - backward[target]
            heapq.heappush(queue, (cost + loss, target, (*words, word) if word >= 0 else words))
    return found

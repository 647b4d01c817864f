"""Lattices: the likely paths of a decode, with an arc for each phone in context."""

from dataclasses import dataclass, replace

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints
from acrf.compiled import kernel


@dataclass(frozen=True)
class Lattice:
    """Paths run from node 0 to the last node. Nodes are in order of time, and arcs of their end time."""

    times: Ints  # (nodes,) frames
    source: Ints  # (arcs,)
    target: Ints
    triphones: Ints  # (arcs, 3) left phone, phone, right phone
    word: Ints  # the word that ends with this phone, or NO_WORD
    lm: Floats  # (arcs,) log probability from the graph
    acoustic: Floats  # (arcs, columns) unscaled: each stream of the model, then the HMM transitions

    def arc_scores(self, scales: Floats, penalty: float) -> Floats:
        return self.acoustic @ scales + self.lm - penalty * (self.word >= 0)

    def score_terms(self) -> Floats:
        """What `arc_scores` adds up, (terms, arcs). For tuning, `term_weights(...) @ terms` is quicker."""
        return np.array([*self.acoustic.T, self.lm, self.word >= 0], np.float64)

    @staticmethod
    def term_weights(scales: Floats, penalty: float) -> Floats:
        return np.append(scales, [1, -penalty])

    def best_path(self, scores: Floats) -> Ints:
        """The arcs of the best path, in order."""
        return _best_path(self.source, self.target, scores, len(self.times))

    def words_on(self, arcs: Ints) -> Ints:
        return self.word[arcs][self.word[arcs] >= 0]

    def sweep(self, scores: Floats, summed: bool) -> tuple[Floats, Floats]:
        """Each node's forward and backward score: of the best path, or `summed` over all paths."""
        nodes = len(self.times)
        forward = _sweep(self.source, self.target, scores, nodes, 0, summed)
        source, target, scores = (np.ascontiguousarray(array[::-1]) for array in (self.target, self.source, scores))
        return forward, _sweep(source, target, scores, nodes, nodes - 1, summed)

    def posteriors(self, scores: Floats) -> Floats:
        forward, backward = self.sweep(scores, summed=True)
        return np.exp(forward[self.source] + scores + backward[self.target] - forward[-1])

    def pruned(self, scores: Floats, beam: float) -> "Lattice":
        """Only the arcs on a path within `beam` of the best."""
        forward, backward = self.sweep(scores, summed=False)
        kept = np.flatnonzero(forward[self.source] + scores + backward[self.target] >= forward[-1] - beam - 1e-6)
        if not len(kept):
            return self
        used = np.zeros(len(self.times), bool)
        used[self.source[kept]] = used[self.target[kept]] = True
        renumber = np.cumsum(used, dtype=np.int32) - 1
        arcs = {name: getattr(self, name)[kept] for name in ("triphones", "word", "lm", "acoustic")}
        return replace(
            self, times=self.times[used], source=renumber[self.source[kept]], target=renumber[self.target[kept]], **arcs
        )


@kernel
def _sweep(source: Ints, target: Ints, scores: Floats, nodes: int, start: int, summed: bool) -> Floats:
    total = np.full(nodes, LOG_ZERO)
    total[start] = 0.0
    for arc in range(len(source)):
        new, old = total[source[arc]] + scores[arc], total[target[arc]]
        total[target[arc]] = max(new, old) + (np.log1p(np.exp(-abs(new - old))) if summed else 0.0)
    return total


@kernel
def _best_path(source: Ints, target: Ints, scores: Floats, nodes: int) -> Ints:
    total, best_arc = np.full(nodes, LOG_ZERO), np.full(nodes, -1)
    total[0] = 0.0
    for arc in range(len(source)):
        if total[source[arc]] + scores[arc] > total[target[arc]]:
            total[target[arc]], best_arc[target[arc]] = total[source[arc]] + scores[arc], arc
    path = np.empty(nodes, np.int64)
    at, arc = nodes, best_arc[nodes - 1]
    while arc >= 0:
        at -= 1
        path[at], arc = arc, best_arc[source[arc]]
    return path[at:]

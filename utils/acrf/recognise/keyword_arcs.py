"""What the transcriber keeps of its lattices, for searching them later."""

import zlib
from functools import cached_property

import numpy as np

from acrf.arrays import Ints
from acrf.lang.decoding_graph import DecodingGraph
from acrf.lang.subwords import JOIN
from acrf.search.keywords import NO_END, Arcs
from acrf.search.lattice import Lattice
from acrf.system.decoding import Weights
from acrf.timebase import Frames

SOME_WORD = 1  # the code of any word that was put together from subwords
_POSTERIOR_SCALE = 0.6  # of path scores: blunt, so that what the best path missed keeps some weight


def code_of(word: str) -> int:
    """A checksum stands for a word, so an index needs no vocabulary. Two that share one must also sound alike."""
    return SOME_WORD + 1 + zlib.crc32(word.encode()) % (2**16 - SOME_WORD - 1)


class ArcKeeper:
    def __init__(self, graph: DecodingGraph) -> None:
        self._graph = graph

    @cached_property
    def _codes(self) -> Ints:
        if self._graph.pieces:
            return np.array([*(NO_END if piece.endswith(JOIN) else SOME_WORD for piece in self._graph.words), NO_END])
        return np.array([*map(code_of, self._graph.words), NO_END])

    def arcs(self, lattice: Lattice, weights: Weights, first_frame: Frames) -> Arcs:
        return Arcs.of(lattice, _POSTERIOR_SCALE * weights.path_scores(lattice), self._codes, first_frame)

"""The decode driver: adapt to a speaker, make each segment's lattice, and choose its words.

Stage 9's error rates and `acrf transcribe` both come from these three steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from acrf.arrays import Floats
from acrf.lang.decoding_graph import DecodingGraph
from acrf.search.decoder import Beams
from acrf.search.lattice import Lattice
from acrf.search.letter_rescoring import with_letter_lm
from acrf.search.mbr import Consensus
from acrf.system.adaptation import adapt
from acrf.system.decoding import Weights, make_lattice, rated_words
from acrf.system.model import System
from acrf.system.tuning import confidences


class Hypothesis(NamedTuple):
    words: list[str]  # subwords have been joined
    confidences: Floats  # of each word: its calibrated posterior
    consensus: Consensus  # the graph's own tokens, which may be subwords


@dataclass(frozen=True)
class Decoder:
    """One system with the graph of one unit."""

    system: System
    graph: DecodingGraph
    unit: str  # "word" or "phone"

    def adapt(self, cepstra: Sequence[Floats], encoded: Sequence[Floats | None] = ()) -> Floats | None:
        """A speaker's fMLLR transform, from normalised cepstra."""
        return adapt(self.system, self.graph, self.unit, cepstra, encoded)

    def lattice(self, inputs: Floats, weights: Weights, beams: Beams) -> Lattice:
        """The lattice of a segment's adapted features, which any encoder's follow."""
        lattice = make_lattice(self.system, self.graph, inputs, weights, beams).lattice
        if model := self.graph.letter_lm:
            return with_letter_lm(lattice, weights.path_scores(lattice), model, self.graph.words)
        return lattice

    def hypothesis(self, lattice: Lattice, weights: Weights) -> Hypothesis:
        """The words of least risk."""
        consensus = rated_words(lattice, weights)
        posteriors = self.graph.least_in_words(consensus.words, consensus.posteriors)
        return Hypothesis(self.graph.spelt(consensus.words), confidences(posteriors, weights), consensus)

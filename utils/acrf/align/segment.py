"""A segment of speech with its words, and the searches that can align the two.

Scores are log-likelihood ratios against the UBM. A filler between any two words scores about as the UBM does, so it
wins where the words do not fit. fallbacks.py decides which search is used.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from acrf.align.frames import GARBAGE_PHONE, FrameAlignment
from acrf.align.options import AlignerOptions
from acrf.align.scores import LlrScores
from acrf.arrays import Bools, Floats, Ints
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import Lexicon
from acrf.lang.triphone_graph import UNLABELLED, TriphoneGraph, transcript_graph, with_fillers, with_skips
from acrf.search.viterbi import Path, viterbi
from acrf.system.likelihood_ratio import LLR_FLOOR
from acrf.system.model import GMM_SCALE, System

_USUAL_PACE = 5  # frames a phone, at the fastest: nobody keeps up twenty phones a second
_NO_PRUNING = 1e9


@dataclass(frozen=True, kw_only=True)
class Segment:
    system: System
    lexicon: Lexicon
    words: Ints  # into the lexicon
    features: Floats
    non_speech: Bools  # the frames that the VAD is sure of
    options: AlignerOptions
    forced: bool = False  # whether every word is kept, and the filler gets only what is very unlike them

    def part(self, words: slice | Ints, frames: slice) -> "Segment":
        return replace(
            self, words=self.words[words], features=self.features[frames], non_speech=self.non_speech[frames]
        )

    def without_vad(self) -> "Segment":
        return replace(self, non_speech=np.zeros_like(self.non_speech))

    def align_with_fillers(self, *, wide: bool = False) -> FrameAlignment | None:
        """Align every word, with a filler for other speech. None if no path stays within the beam."""
        if wide:
            return self._search(self._graph, self._scores, self.options.retry_factor * self.options.beam, POSITIONS)
        return self._search(self._graph, self._scores, self.options.beam, _USUAL_PACE)

    @property
    def can_skip(self) -> bool:
        """Whether `align_with_skips` is allowed, and would fit in memory."""
        return not self.forced and len(self.features) * len(self._graph.word) <= self.options.most_cells

    def align_with_skips(self) -> FrameAlignment | None:
        """Align with fillers, and let words be skipped. It is slow, since nothing is pruned."""
        options = self.options
        graph = with_skips(self._graph, GMM_SCALE * -options.skip_cost, GMM_SCALE * -options.skipped_word_cost)
        return self._search(graph, self._scores, _NO_PRUNING, POSITIONS)

    def align_for_boundaries(self) -> FrameAlignment | None:
        """Align words that are known to be all that is said. Monophones have half the say.

        States in context tell true words from false, but are free to take the edge of a neighbour for their own.
        """
        graph = transcript_graph(self.words, self.lexicon, self.system.word_pause)
        return self._search(graph, self._llr_scores(with_monophones=True), self.options.beam, _USUAL_PACE)

    @cached_property
    def _graph(self) -> TriphoneGraph:
        graph = transcript_graph(self.words, self.lexicon, self.system.word_pause)
        return with_fillers(graph, GMM_SCALE * -self.options.filler_cost)

    @cached_property
    def _scores(self) -> LlrScores:
        return self._llr_scores(with_monophones=False)

    def _llr_scores(self, *, with_monophones: bool) -> LlrScores:
        return LlrScores.of(
            self.system,
            self.features,
            self.non_speech,
            filler_llr=self.options.forced_filler_llr if self.forced else self.options.filler_llr,
            non_speech_llr=self.options.non_speech_llr,
            with_monophones=with_monophones,
        )

    def _search(self, graph: TriphoneGraph, scores: LlrScores, beam: float, pace: int) -> FrameAlignment | None:
        hmm, gmm = self.system.untied
        states = hmm.triphone_states(graph.triphones)
        states[graph.word == UNLABELLED] = gmm.states
        states[graph.triphones[:, 1] == GARBAGE_PHONE] = gmm.states + 1
        max_active = len(graph.word) if beam == _NO_PRUNING else self.options.max_active
        path = viterbi(graph, states, hmm.transitions * GMM_SCALE, scores, beam, max_active, pace)
        return path and self._along(path, graph, scores)

    def _along(self, path: Path, graph: TriphoneGraph, scores: LlrScores) -> FrameAlignment:
        found = FrameAlignment(path.alignment, graph.word[path.arcs], np.zeros(scores.frames, np.float32))
        frames = np.flatnonzero(found.in_phone)
        states = self.system.untied[0].states_of(path.alignment)[frames]
        found.llr[frames] = np.maximum(scores.triphones.at(frames, states) - scores.ubm[frames], LLR_FLOOR)
        return found

"""A segment of speech with its words, and the searches that can align the two.

Scores are log-likelihood ratios against the UBM. A filler between any two words scores well below the voice's usual
words, so it wins only where the words fit far worse than those. fallbacks.py decides which search is used.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from acrf.align.frames import GARBAGE_PHONE, FrameAlignment
from acrf.align.options import AlignerOptions
from acrf.align.scores import Levels, LlrScores
from acrf.arrays import Bools, Floats, Ints
from acrf.features.recording import Recording
from acrf.features.vad import Activity
from acrf.lang.hmm import POSITIONS, SILENCE
from acrf.lang.lexicon import Lexicon
from acrf.lang.triphone_graph import (
    UNLABELLED,
    TriphoneGraph,
    transcript_graph,
    with_fillers,
    with_open_ends,
    with_skips,
)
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
    activity: Ints  # of each frame
    options: AlignerOptions
    mismatch: float = 0.0  # how much worse than usual the voice's words fit, in nats a frame
    forced: bool = False  # whether every word is kept
    network_rows: Floats | None = None  # if the system has a spectral network

    @classmethod
    def of(
        cls,
        system: System,
        lexicon: Lexicon,
        words: Ints,
        features: Floats,
        recording: Recording | None = None,
        *,
        options: AlignerOptions = AlignerOptions(),  # noqa: B008, it is frozen
    ) -> "Segment":
        """A whole recording. Without the `recording` itself, nothing is known of where its speech is."""
        return cls(
            system=system,
            lexicon=lexicon,
            words=words,
            features=features,
            activity=recording.activity if recording else np.full(len(features), Activity.SPEECH, np.int8),
            options=options,
            forced=options.match == "exact",
        )

    def part(self, words: slice | Ints, frames: slice) -> "Segment":
        return replace(
            self,
            words=self.words[words],
            features=self.features[frames],
            activity=self.activity[frames],
            network_rows=None if self.network_rows is None else self.network_rows[frames],
        )

    def with_words(self, lexicon: Lexicon, words: list[int]) -> "Segment":
        return replace(self, lexicon=lexicon, words=np.array(words, np.int32))

    def as_forced(self) -> "Segment":
        """The segment with every word kept."""
        return replace(self, forced=True)

    def at_level(self, typical_llr: float) -> "Segment":
        """The segment of a voice whose words typically score so much."""
        usual = self.options.loose_usual_llr if self.options.match == "loose" else self.options.usual_llr
        return replace(self, mismatch=max(usual - typical_llr, 0.0))

    @property
    def filler_llr(self) -> float:
        return -self.options.filler_slope * self.mismatch

    @property
    def non_speech(self) -> Bools:
        """The frames that are surely not speech."""
        return self.activity < Activity.EDGE

    def with_speech_at(self, frames: Bools) -> "Segment":
        """The segment with speech allowed in those frames, whatever the VAD says."""
        return replace(self, activity=np.where(frames & self.non_speech, Activity.EDGE, self.activity))

    def align_with_fillers(self, *, wide: bool = False) -> FrameAlignment | None:
        """Align every word, with a filler for other speech. None if no path stays within the beam."""
        if wide:
            return self._search(self._graph, self._scores, self.options.retry_factor * self.options.beam, POSITIONS)
        return self._search(self._graph, self._scores, self.options.beam, _USUAL_PACE)

    @property
    def cells(self) -> int:
        """Frames times arcs: the time and the memory that a search without pruning takes."""
        return len(self.features) * len(self._graph.word)

    @property
    def is_small(self) -> bool:
        """Whether such a search would fit in memory."""
        return self.cells <= self.options.most_cells

    def align_without_pruning(self) -> FrameAlignment | None:
        """Align every word by the best path of all, which is slow. None if the speech is too short for them."""
        return self._search(self._graph, self._scores, _NO_PRUNING, POSITIONS)

    def align_with_skips(self) -> FrameAlignment | None:
        """Align with fillers, and let words be skipped. It is slow, since nothing is pruned."""
        options = self.options
        opening = options.loose_skip_cost if options.match == "loose" else options.skip_cost
        each = options.loose_skipped_phone_cost if options.match == "loose" else options.skipped_phone_cost
        phones = np.array([len(self.lexicon.spell_out([word])) for word in self.words])
        graph = with_skips(self._graph, GMM_SCALE * -opening, GMM_SCALE * -each * phones)
        return self._search(graph, self._scores, _NO_PRUNING, POSITIONS)

    def align_open_ended(self) -> FrameAlignment | None:
        """Align a run of the words, which may start and stop at any of them."""
        return self._search(with_open_ends(self._graph), self._scores, _NO_PRUNING, POSITIONS)

    def align_for_boundaries(self) -> FrameAlignment | None:
        """Align words that are known to be all that is said. Monophones have half the GMM's say.

        States in context tell true words from false, but are free to take the edge of a neighbour for their own.
        """
        graph = transcript_graph(self.words, self.lexicon, self.system.word_pause)
        scores = self._llr_scores(self.options.boundary_network_share, with_monophones=True)
        return self._search(graph, scores, self.options.beam, _USUAL_PACE)

    @cached_property
    def _graph(self) -> TriphoneGraph:
        graph = transcript_graph(self.words, self.lexicon, self.system.word_pause)
        cost = self.options.filler_cost + self.options.filler_cost_slope * self.mismatch
        return graph if self.options.match == "exact" else with_fillers(graph, GMM_SCALE * -cost)

    @cached_property
    def _scores(self) -> LlrScores:
        return self._llr_scores(self.options.network_share, with_monophones=False)

    def _llr_scores(self, network_share: float, *, with_monophones: bool) -> LlrScores:
        options = self.options
        silence_cost = options.exact_loud_silence_cost if options.match == "exact" else options.loud_silence_cost
        levels = Levels(
            filler=self.filler_llr,
            garbage=options.garbage_llr - options.garbage_slope * self.mismatch,
            garbage_pause_cost=options.garbage_pause_cost,
            garbage_in_noise=options.garbage_llr,
            phone_in_non_speech=options.non_speech_llr,
            silence_in_loud_speech=self.filler_llr - silence_cost,
        )
        scores = LlrScores.of(
            self.system,
            self.features,
            self.activity,
            levels=levels,
            with_monophones=with_monophones,
        )
        if self.network_rows is None:
            return scores
        return scores.with_network(self.system, self.network_rows, network_share)

    def _search(self, graph: TriphoneGraph, scores: LlrScores, beam: float, pace: int) -> FrameAlignment | None:
        hmm, gmm = self.system.untied
        states = hmm.triphone_states(graph.triphones)
        states[graph.word == UNLABELLED] = gmm.states
        states[graph.triphones[:, 1] == GARBAGE_PHONE] = gmm.states + 1
        max_active = len(graph.word) if beam == _NO_PRUNING else self.options.max_active
        transitions = hmm.transitions * GMM_SCALE
        transitions[GARBAGE_PHONE] = transitions[SILENCE]  # it may last as long, whatever training saw of it
        path = viterbi(graph, states, transitions, scores, beam, max_active, pace)
        return path and self._along(path, graph, scores)

    def _along(self, path: Path, graph: TriphoneGraph, scores: LlrScores) -> FrameAlignment:
        found = FrameAlignment(path.alignment, graph.word[path.arcs], np.zeros(scores.frames, np.float32))
        frames = np.flatnonzero(found.in_phone)
        states = self.system.untied[0].states_of(path.alignment)[frames]
        found.llr[frames] = np.maximum(scores.triphones.at(frames, states) - scores.ubm[frames], LLR_FLOOR)
        return found

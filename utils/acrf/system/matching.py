"""Aligning a stretch of speech that may have more in it than its transcript, or less.

Scores are taken relative to the system's background model. A filler between any two words scores about as that does,
so it wins where the words do not fit. Words may be passed over. Both have a price, which a true transcript never pays.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.gmm.mixtures import GmmScores
from acrf.lang.decoding_graph import NO_WORD
from acrf.lang.hmm import POSITIONS, SILENCE
from acrf.lang.lexicon import Lexicon
from acrf.lang.triphone_graph import UNLABELLED, TriphoneGraph, transcript_graph, with_fillers, with_skips
from acrf.search.viterbi import viterbi
from acrf.system.model import GMM_SCALE, System
from acrf.system.relative_scores import NOT_SPEECH, RelativeScores, background_scores

# In nats of log-likelihood.
FILLER = 0.0  # a frame, against the background
_ENTERING, _SKIPPING, _SKIPPING_EACH = -90.0, -90.0, -3.0
_TRUSTING_FILLER = -8.0
_WORST = -15.0  # that a frame counts for in a word's fit
_BEAM, _PACE = 20.0, 5
_MOST_CELLS = 40_000_000  # frames times arcs, in a search that prunes nothing
_FEW, _SLOWEST = 2, 25  # words, and frames a phone: see `_said_otherwise`
_EVEN_FIT, _STEEPNESS = 1.5, 0.8
GARBAGE_PHONE = SILENCE + 1


class Timing(NamedTuple):
    """Where a transcript's words lie, frame by frame."""

    alignment: Ints  # monophone states
    word: Ints  # position in the transcript, NO_WORD or UNLABELLED. Words that were not heard have no frames.
    fit: Floats  # the log-likelihood of the frame's state, less the background's

    @classmethod
    def empty(cls, frames: int, word: int = NO_WORD) -> "Timing":
        return cls(np.full(frames, SILENCE, np.int16), np.full(frames, word, np.int32), np.zeros(frames, np.float32))

    @property
    def words_heard(self) -> int:
        return len(np.unique(self.word[self.word >= 0]))

    def put(self, frames: slice, part: "Timing", first_word: int) -> None:
        self.alignment[frames], self.fit[frames] = part.alignment, part.fit
        self.word[frames] = np.where(part.word < 0, part.word, part.word + first_word)


def frame_fit(system: System, features: Floats, alignment: Ints) -> Floats:
    """As in a `Timing`, for any alignment."""
    scores = GmmScores(system.gmm, features).at(np.arange(len(features)), system.hmm.states_of(alignment))
    return np.maximum(scores - background_scores(system, features), _WORST)


def match(
    system: System, lexicon: Lexicon, words: Ints, features: Floats, quiet: Bools, trusting: bool = False
) -> Timing:
    """First with fillers alone, which is quick. If that leaves a doubt, with skips too and no pruning.

    A `trusting` match keeps every word, and takes a filler only for what is very unlike them.
    """
    scores = RelativeScores.of(system, features, quiet, _TRUSTING_FILLER if trusting else FILLER)
    graph = with_fillers(transcript_graph(words, lexicon, system.word_pause), GMM_SCALE * _ENTERING)
    timing = _search(system, graph, scores, _BEAM, 4000, _PACE)
    if timing and (trusting or not _in_doubt(timing, quiet)):
        return timing
    if len(features) * len(graph.word) <= _MOST_CELLS and not trusting:
        skipping = with_skips(graph, GMM_SCALE * _SKIPPING, GMM_SCALE * _SKIPPING_EACH)
        timing = _search(system, skipping, scores, 1e9, len(graph.word), POSITIONS)
        for first, last, part in _said_otherwise(timing, lexicon, words, quiet) if timing else ():
            forced = match(system, lexicon, words[first:last], features[part], quiet[part], trusting=True)
            if timing and (forced.word >= 0).any():
                timing.put(part, forced, first)
    return (
        timing or _search(system, graph, scores, 4 * _BEAM, 4000, POSITIONS) or Timing.empty(len(features), UNLABELLED)
    )


def match_broadly(system: System, lexicon: Lexicon, words: Ints, features: Floats, quiet: Bools) -> Timing | None:
    """For words that are known to be all that is said there. Monophones have half the say.

    States in context tell true words from false, but are free to take the edge of a neighbour for their own.
    """
    scores = RelativeScores.of(system, features, quiet, FILLER, broadly=True)
    return _search(system, transcript_graph(words, lexicon, system.word_pause), scores, _BEAM, 4000, _PACE)


def _search(
    system: System, graph: TriphoneGraph, scores: RelativeScores, beam: float, most_arcs: int, pace: int
) -> Timing | None:
    hmm, gmm = system.untied
    states = hmm.triphone_states(graph.triphones)
    states[graph.word == UNLABELLED], states[graph.triphones[:, 1] == GARBAGE_PHONE] = gmm.states, gmm.states + 1
    if (path := viterbi(graph, states, hmm.transitions * GMM_SCALE, scores, beam, most_arcs, pace)) is None:
        return None
    frames = np.flatnonzero((graph.word[path.arcs] >= 0) & (path.alignment // POSITIONS != GARBAGE_PHONE))
    timing = Timing(path.alignment, graph.word[path.arcs], np.zeros(scores.frames, np.float32))
    fit = scores.own.at(frames, hmm.states_of(path.alignment)[frames]) - scores.background[frames]
    timing.fit[frames] = np.maximum(fit, _WORST)
    return timing


def _in_doubt(timing: Timing, quiet: Bools) -> bool:
    """Whether a filler was used, or some stretch fits so badly that skipping its words might pay."""
    gains = np.cumsum(np.where(quiet, NOT_SPEECH, timing.fit - FILLER) * (timing.word >= 0))
    return bool((timing.word == UNLABELLED).any() or (gains - np.maximum.accumulate(gains)).min() < _SKIPPING)


def _said_otherwise(timing: Timing, lexicon: Lexicon, words: Ints, quiet: Bools) -> Iterator[tuple[int, int, slice]]:
    """A few skipped words beside a filler of about their length were probably said, if not as the lexicon has them."""
    frames = np.concatenate([[-1], np.flatnonzero(timing.word >= 0), [len(quiet)]])
    positions = np.concatenate([[-1], timing.word[frames[1:-1]], [len(words)]])
    for at in np.flatnonzero(np.diff(positions) > 1).tolist():
        first, last, part = positions[at] + 1, positions[at + 1], slice(frames[at] + 1, frames[at + 1])
        filled = int(((timing.word[part] == UNLABELLED) & ~quiet[part]).sum())
        if last - first <= _FEW and 0 < filled <= _SLOWEST * (len(lexicon.spell_out(words[first:last])) + 2):
            yield first, last, part


def confidence(fit: Floats) -> float:
    """That a word or a phone with these frames is what was said. Both numbers were chosen on libri-3h's dev set."""
    return float(1 / (1 + np.exp(-_STEEPNESS * (fit.mean() - _EVEN_FIT)))) if len(fit) else 0.0

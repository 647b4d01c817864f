"""The aligner's scores: log-likelihood ratios (LLRs) against the UBM, with a filler and garbage as two more states."""

from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.compiled import kernel_in_place
from acrf.gmm.mixtures import GmmScores
from acrf.lang.hmm import SILENCE
from acrf.search.mixture_scores import LazyScores, on_demand, score_at
from acrf.system.likelihood_ratio import ubm_scores
from acrf.system.model import GMM_SCALE, System


class LlrScores(NamedTuple):
    """Scaled LLRs, computed as a search asks for them. The filler and then garbage come after the model's states."""

    frames: int
    triphones: LazyScores
    monophones: LazyScores
    parents: Ints  # each triphone state's monophone state, to average with; empty if those have no say
    ubm: Floats  # (frames,)
    non_speech: Bools  # (frames,)
    silence: Ints  # its states
    filler_llr: float
    non_speech_llr: float

    @classmethod
    def of(
        cls,
        system: System,
        features: Floats,
        non_speech: Bools,
        *,
        filler_llr: float,
        non_speech_llr: float,
        with_monophones: bool,
    ) -> "LlrScores":
        hmm, gmm = system.untied
        monophones = triphones = GmmScores(gmm, features).lazy()
        parents = np.zeros(0, np.int64)
        if with_monophones:
            monophones = LazyScores.of(system.monophone_gmm.mixtures, 1, triphones.columns, len(features))
            parents = hmm.monophone_states.astype(np.int64)
        return cls(
            frames=len(features),
            triphones=triphones,
            monophones=monophones,
            parents=parents,
            ubm=ubm_scores(system, features).astype(np.float32),
            non_speech=np.array(non_speech),
            silence=hmm.tying[0, SILENCE, 0].astype(np.int64),
            filler_llr=float(filler_llr),
            non_speech_llr=float(non_speech_llr),
        )


@kernel_in_place
def _llr(scores: LlrScores, t: int, state: int) -> float:
    score = score_at(scores.triphones, t, state)
    if len(scores.parents):
        score = (score + score_at(scores.monophones, t, scores.parents[state])) / 2
    return score - scores.ubm[t]


@on_demand(LlrScores)
@kernel_in_place
def _score(scores: LlrScores, t: int, state: int) -> float:
    filler = len(scores.triphones.starts)
    silence = scores.silence
    if scores.non_speech[t]:
        if state >= filler or state == silence[0] or state == silence[1] or state == silence[2]:
            return 0.0
        return GMM_SCALE * min(_llr(scores, t, state), scores.non_speech_llr)
    if state < filler:
        return GMM_SCALE * _llr(scores, t, state)
    # A filler may have pauses in it. Garbage is one word, and leaves the pauses beside it to silence.
    best = scores.filler_llr
    if state == filler:
        for position in range(len(silence)):
            best = max(best, _llr(scores, t, silence[position]))
    return GMM_SCALE * best

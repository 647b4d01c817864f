"""An alignment's scores against the background model, with a filler and garbage as two more states."""

from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.compiled import kernel_in_place
from acrf.gmm.mixtures import GmmScores
from acrf.lang.hmm import SILENCE
from acrf.search.mixture_scores import LazyScores, on_demand, score_at
from acrf.system.model import GMM_SCALE, System

NOT_SPEECH = -1.0  # nats: the most that a phone gets for a frame that is surely not speech


def background_scores(system: System, features: Floats) -> Floats:
    return GmmScores(system.background, features).block(0, len(features), np.zeros(1, int))[:, 0] - system.allowance


class RelativeScores(NamedTuple):
    """Scaled, and computed as a search asks for them. The filler and then garbage come after the model's states."""

    frames: int
    own: LazyScores
    broad: LazyScores  # of monophone states
    parents: Ints  # each state's own among those, to average with; empty if they have no say
    background: Floats  # (frames,)
    quiet: Bools  # (frames,) surely not speech
    silence: Ints  # its states
    filler: float

    @classmethod
    def of(
        cls, system: System, features: Floats, quiet: Bools, filler: float, broadly: bool = False
    ) -> "RelativeScores":
        hmm, gmm = system.untied
        own = GmmScores(gmm, features).lazy()
        broad = LazyScores.of(system.broad.mixtures, 1, own.columns, len(features)) if broadly else own
        parents = hmm.monophone_states.astype(np.int64) if broadly else np.zeros(0, np.int64)
        silence = hmm.tying[0, SILENCE, 0].astype(np.int64)
        background = background_scores(system, features).astype(np.float32)
        return cls(len(features), own, broad, parents, background, np.array(quiet), silence, float(filler))


@kernel_in_place
def _of_state(scores: RelativeScores, t: int, state: int) -> float:
    score = score_at(scores.own, t, state)
    if len(scores.parents):
        score = (score + score_at(scores.broad, t, scores.parents[state])) / 2
    return score - scores.background[t]


@on_demand(RelativeScores)
@kernel_in_place
def _score(scores: RelativeScores, t: int, state: int) -> float:
    states, silence = len(scores.own.starts), scores.silence
    if scores.quiet[t]:
        if state >= states or state == silence[0] or state == silence[1] or state == silence[2]:
            return 0.0
        return GMM_SCALE * min(_of_state(scores, t, state), NOT_SPEECH)
    if state < states:
        return GMM_SCALE * _of_state(scores, t, state)
    # A filler may have pauses in it. Garbage is one word, and leaves the pauses beside it to silence.
    best = scores.filler
    for position in range(len(silence) * (state == states)):
        best = max(best, _of_state(scores, t, silence[position]))
    return GMM_SCALE * best
